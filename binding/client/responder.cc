#include "client/responder.h"

#include <cstring>

namespace mcn {
namespace {

// A chunk this large leaves at once: JavaScript takes whole chunks, and works while more arrive.
constexpr size_t kFullChunkBytes = size_t{128} << 10U;

bool IsFailure(memcached_return_t code) {
  return code != MEMCACHED_SUCCESS && code != MEMCACHED_NOTFOUND && code != MEMCACHED_NOTSTORED &&
         code != MEMCACHED_DATA_EXISTS;
}

}  // namespace

void Responder::Accept(const CommandHeader& command) {
  if (command.id >= cancelled_.size()) cancelled_.resize(2 * size_t{command.id} + 1);
  cancelled_[command.id] = (command.marks & kCancelled) != 0;
}

// If the command is settled already, Accept undoes this for the next one with its id.
void Responder::Cancel(uint32_t id) {
  if (id < cancelled_.size()) cancelled_[id] = true;
}

void Responder::Settle(const ListedServer& server, const CommandHeader& command,
                       const Answer& answer) {
  if (chunk_.size() >= kFullChunkBytes) Publish();
  AppendReply(chunk_, server.id, command.id, answer);
  Count(server.status->commands, 1);
  if (IsFailure(answer.code) && !IsCancelled(command)) Count(server.status->errors, 1);
}

void Responder::Refuse(uint16_t server, const CommandHeader& command, const Answer& answer) {
  AppendReply(chunk_, server, command.id, answer);
}

void Responder::ReportHealth(const ListedServer& server, const Answer& answer) {
  AppendReply(chunk_, server.id, kHealthId, answer);
}

// Each failure is written over the replies, and is no longer than its own, so this cannot throw.
void Responder::Retract(const ListedServer& server, memcached_return_t code) {
  const std::string_view replies = chunk_.view();
  chunk_.Truncate(mark_);
  ReplyHeader reply{};
  for (size_t at = mark_; at < replies.size(); at += Padded(sizeof reply + reply.data_length)) {
    std::memcpy(&reply, &replies[at], sizeof reply);
    if (!IsFailure(static_cast<memcached_return_t>(reply.code))) Count(server.status->errors, 1);
    AppendReply(chunk_, server.id, reply.id, {code});
  }
}

void Responder::Publish() {
  if (chunk_.empty()) return;
  outbox_.Put(chunk_);
  mark_ = 0;
  outbox_.Wake();
  outbox_.WaitForRoom();
}

void Responder::Trim() {
  chunk_.Trim();
  outbox_.Trim();
}

}  // namespace mcn
