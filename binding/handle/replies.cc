#include "handle/replies.h"

#include <algorithm>
#include <chrono>

namespace mcn::handle {

namespace {

// This many short replies fit in a socket's buffer. With more unread, the server stops reading.
constexpr uint64_t kMostUnreadReplies = 1000;

}  // namespace

uint64_t Replies::Unread() const {
  uint64_t unread = 0;
  for (uint32_t i = 0; i < memcached_server_count(handle_); i++) {
    unread += memcached_server_response_count(memcached_server_instance_by_position(handle_, i));
  }
  return unread;
}

void Replies::NoteBufferedWrite(size_t bytes) {
  owed_ = Owed::kAcknowledgements;
  buffered_messages_++;
  buffered_bytes_ += bytes;
}

void Replies::Settle() {
  if (possible_strays_ > 0) Close();
  if (owed_ == Owed::kNothing) return;
  if (owed_ == Owed::kAcknowledgements) Flush();
  Result discarded(handle_);
  while (Unread() > 0) Read(discarded);
  owed_ = Owed::kNothing;
  buffered_messages_ = buffered_bytes_ = 0;
}

void Replies::SettleForGet() {
  if (owed_ != Owed::kEndOfGet || possible_strays_ > 0) Settle();
}

void Replies::SettleForDeferredWrite(uint64_t message_watermark, uint64_t byte_watermark) {
  const bool full = owed_ == Owed::kAcknowledgements &&
                    (buffered_messages_ >= std::min(message_watermark, kMostUnreadReplies) ||
                     buffered_bytes_ >= byte_watermark);
  const bool reading = owed_ == Owed::kEndOfGet || owed_ == Owed::kResults;
  if (full || reading || possible_strays_ >= kMostUnreadReplies) Settle();
}

// While it waits for several servers, the library takes a timeout or a signal for the end of the
// results, and leaves their replies to whichever request comes next.
Code Replies::Read(Result& result) {
  using Clock = std::chrono::steady_clock;
  auto last_progress = Clock::now();
  uint64_t unread = Unread();
  while (true) {
    Code code = MEMCACHED_SUCCESS;
    if (memcached_fetch_result(handle_, result.get(), &code) != nullptr) return MEMCACHED_SUCCESS;
    const uint64_t left = Unread();
    if (left == 0) return code;
    if (left < unread && code != MEMCACHED_END && code != MEMCACHED_NOTFOUND) return code;
    if (left < unread) last_progress = Clock::now();
    const std::chrono::milliseconds timeout(
        static_cast<int32_t>(memcached_behavior_get(handle_, MEMCACHED_BEHAVIOR_POLL_TIMEOUT)));
    if (left >= unread && timeout.count() >= 0 && Clock::now() - last_progress >= timeout) {
      Drop();
      return MEMCACHED_TIMEOUT;
    }
    unread = left;
  }
}

// After a timeout the library keeps the part of its buffer that it has sent, and would send it
// again, so that the rest of a value would be read as commands.
Code Replies::Flush() {
  const Code code = memcached_flush_buffers(handle_);
  if (code != MEMCACHED_SUCCESS) Drop();
  return code;
}

void Replies::Close() {
  if (possible_strays_ == 0 && unacknowledged_bytes_ == 0) return Quit();
  // memcached_quit waits for each server to hang up only on a handle that buffers or replicates.
  const ScopedBehavior waiting(handle_, MEMCACHED_BEHAVIOR_NUMBER_OF_REPLICAS, 1);
  Quit();
}

void Replies::Drop() {
  const ScopedBehavior impatient(handle_, MEMCACHED_BEHAVIOR_POLL_TIMEOUT, 0);
  Quit();
}

void Replies::Quit() {
  // With no server there is no connection, and memcached_quit would put an error on record.
  if (memcached_server_count(handle_) > 0) memcached_quit(handle_);
  *this = Replies(handle_);
}

}  // namespace mcn::handle
