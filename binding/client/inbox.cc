#include "client/inbox.h"

#include <utility>

namespace mcn {

void Inbox::Put(Message message, std::string_view batch, const std::function<void()>& start) {
  std::unique_lock lock(mutex_);
  if (!doorbell_) {
    if (batch.empty()) return;
    auto doorbell = std::make_shared<Doorbell>();
    start();  // the thread begins with Take, and so waits for the lock
    doorbell_ = std::move(doorbell);
  }
  mail_.batches.Reserve(batch.size());
  message.batch_size = batch.size();
  mail_.messages.push_back(std::move(message));
  mail_.batches.Append(batch);
  Notify(lock);
}

void Inbox::Close() {
  std::unique_lock lock(mutex_);
  closed_ = true;
  mail_ = {};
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

bool Inbox::Take(Mail& mail) {
  const std::lock_guard lock(mutex_);
  if (closed_) {
    doorbell_.reset();
    return false;
  }
  if (mail.messages.empty() && has_news_.exchange(false, std::memory_order_relaxed)) {
    mail.messages.swap(mail_.messages);
    mail.batches.Swap(mail_.batches);
  }
  return true;
}

void Inbox::Trim() {
  const std::lock_guard lock(mutex_);
  mail_.batches.Trim();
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
