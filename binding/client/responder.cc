#include "client/responder.h"

namespace mcn {
namespace {

// A chunk this large leaves at once: JavaScript takes whole chunks, and works while more arrive.
constexpr size_t kFullChunkBytes = size_t{128} << 10U;

// Cheaper than an atomic addition, and as good with one writer.
void Add(std::atomic<uint64_t>& count, int64_t change) {
  count.store(count.load(std::memory_order_relaxed) + change, std::memory_order_relaxed);
}

bool IsFailure(memcached_return_t code) {
  return code != MEMCACHED_SUCCESS && code != MEMCACHED_NOTFOUND && code != MEMCACHED_NOTSTORED &&
         code != MEMCACHED_DATA_EXISTS;
}

}  // namespace

void Responder::Accept(const ListedServer& server, const CommandHeader& command) {
  Add(server.status->pending, 1);
  if (command.id >= cancelled_.size()) cancelled_.resize(2 * size_t{command.id} + 1);
  cancelled_[command.id] = (command.marks & kCancelled) != 0;
}

// If the command is settled already, Accept undoes this for the next one with its id.
void Responder::Cancel(uint32_t id) {
  if (id < cancelled_.size()) cancelled_[id] = true;
}

bool Responder::IsCancelled(const CommandHeader& command) const { return cancelled_[command.id]; }

void Responder::Settle(const ListedServer& server, const CommandHeader& command,
                       const Answer& answer) {
  if (chunk_.size() >= kFullChunkBytes) Publish();
  Add(server.status->pending, -1);
  Add(server.status->commands, 1);
  if (IsFailure(answer.code) && !IsCancelled(command)) Add(server.status->errors, 1);
  AppendReply(chunk_, server.id, command.id, answer);
}

void Responder::Refuse(const Request& request, const Answer& answer) {
  AppendReply(chunk_, PinOf(request).value_or(0), request.header.id, answer);
}

void Responder::ReportHealth(const ListedServer& server, const Answer& answer) {
  AppendReply(chunk_, server.id, kHealthId, answer);
}

void Responder::Retract(const ListedServer& server, const Failure& failure) {
  for (const ReplyHeader& reply : RemoveReplies(chunk_, mark_)) {
    if (!IsFailure(static_cast<memcached_return_t>(reply.code))) Add(server.status->errors, 1);
    AppendReply(chunk_, server.id, reply.id, AnswerOf(failure));
  }
}

void Responder::Publish() {
  if (chunk_.empty()) return;
  mark_ = 0;
  outbox_.Put(chunk_);
  outbox_.Wake();
  outbox_.WaitForRoom();
}

}  // namespace mcn
