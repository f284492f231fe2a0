#include "client/inbox.h"

#include <utility>

namespace mcn {

void Inbox::Put(Message& message, const std::function<void()>& start) {
  std::unique_lock lock(mutex_);
  if (!doorbell_) {
    auto doorbell = std::make_shared<Doorbell>();
    start();  // the thread begins with Take, and so waits for the lock
    doorbell_ = std::move(doorbell);
  }
  Add(std::move(message), lock);
}

void Inbox::Offer(Message message) {
  std::unique_lock lock(mutex_);
  if (doorbell_) Add(std::move(message), lock);
}

void Inbox::Close() {
  std::unique_lock lock(mutex_);
  closed_ = true;
  messages_.clear();
  Notify(lock);
}

void Inbox::Add(Message message, std::unique_lock<std::mutex>& lock) {
  messages_.push_back(std::move(message));
  Notify(lock);
}

// Rings outside the lock, which the woken thread needs at once.
void Inbox::Notify(std::unique_lock<std::mutex>& lock) {
  has_news_.store(true, std::memory_order_relaxed);
  if (!std::exchange(waiting_, false)) return;
  rang_at_ = Clock::now();
  const std::shared_ptr<Doorbell> doorbell = doorbell_;
  lock.unlock();
  doorbell->Ring();
}

bool Inbox::Take(std::vector<Message>& messages) {
  const std::lock_guard lock(mutex_);
  has_news_.store(false, std::memory_order_relaxed);
  messages.swap(messages_);
  if (closed_) doorbell_.reset();
  return !closed_;
}

bool Inbox::StartWaiting() {
  const std::lock_guard lock(mutex_);
  waiting_ = !HasNews();
  return waiting_;
}

std::optional<Clock::time_point> Inbox::StopWaiting() {
  const std::lock_guard lock(mutex_);
  waiting_ = false;
  return std::exchange(rang_at_, std::nullopt);
}

bool Inbox::TryToLeave() {
  const std::lock_guard lock(mutex_);
  if (HasNews()) return false;
  doorbell_.reset();
  return true;
}

}  // namespace mcn
