#include "client/outbox.h"

#include <cstring>
#include <utility>

namespace mcn {
namespace {

constexpr size_t kMaxWaitingBytes = size_t{4} << 20U;
constexpr size_t kMaxSpares = 8;
constexpr size_t kMaxSpareBytes = size_t{4} << 20U;

}  // namespace

// Drain must not allocate: it could not give back the replies that it has taken.
Outbox::Outbox(std::function<void()> wake) : wake_(std::move(wake)) { spares_.reserve(kMaxSpares); }

void Outbox::Put(ByteQueue& chunk) {
  if (chunk.empty()) return;
  const std::lock_guard lock(mutex_);
  if (closed_) return chunk.Clear();
  const size_t size = chunk.size();
  // A few replies join the last chunk; a large buffer would otherwise wait for each of them.
  if (!chunks_.empty() && chunks_.back().size() + size <= 4096) {
    chunks_.back().Append(chunk.view());
    chunk.Clear();
  } else {
    chunks_.emplace_back().Swap(chunk);
    if (!spares_.empty()) {
      chunk.Swap(spares_.back());
      spares_.pop_back();
    }
  }
  bytes_ += size;
}

// Node makes the call, and is not built to be unwound.
void Outbox::Wake() noexcept {
  {
    const std::lock_guard lock(mutex_);
    if (!armed_ || chunks_.empty()) return;
    armed_ = false;
  }
  const std::lock_guard lock(wake_mutex_);
  if (wake_) wake_();
}

void Outbox::WaitForRoom() {
  std::unique_lock lock(mutex_);
  room_.wait(lock, [this] { return bytes_ < kMaxWaitingBytes; });
}

size_t Outbox::Drain(char* target, size_t capacity) {
  const std::lock_guard lock(mutex_);
  if (!chunks_.empty() && chunks_.front().size() > capacity) return chunks_.front().size();
  size_t size = 0;
  while (!chunks_.empty() && chunks_.front().size() <= capacity - size) {
    ByteQueue& chunk = chunks_.front();
    std::memcpy(target + size, chunk.data(), chunk.size());
    size += chunk.size();
    if (spares_.size() < kMaxSpares && chunk.capacity() <= kMaxSpareBytes) {
      chunk.Clear();
      spares_.push_back(std::move(chunk));
    }
    chunks_.pop_front();
  }
  if (bytes_ >= kMaxWaitingBytes) room_.notify_all();
  bytes_ -= size;
  return size;
}

void Outbox::Arm() {
  {
    const std::lock_guard lock(mutex_);
    armed_ = true;
  }
  Wake();
}

void Outbox::Trim() {
  const std::lock_guard lock(mutex_);
  spares_.clear();
}

void Outbox::Close() {
  const std::scoped_lock lock(wake_mutex_, mutex_);
  wake_ = nullptr;
  closed_ = true;
  chunks_.clear();
  spares_.clear();
  bytes_ = 0;
  room_.notify_all();
}

}  // namespace mcn
