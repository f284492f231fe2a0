#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "client/doorbell.h"
#include "client/router.h"

namespace mcn {

// What JavaScript asks of the I/O thread, to be done in the order of these fields.
struct Message {
  std::shared_ptr<const ServerList> list{};  // the one that was current when it was sent
  std::string batch{};
  std::vector<uint32_t> cancelled{};
};

// Carries messages to the I/O thread, and knows whether there is one.
class Inbox {
 public:
  // For the JavaScript thread. If there is no I/O thread, Put first calls `start`, and if that
  // throws, it leaves the message as it was.
  void Put(Message& message, const std::function<void()>& start);
  // Drops the message if there is no I/O thread.
  void Offer(Message message);
  void Close();

  // For the I/O thread. Take moves the messages to an empty vector, and is false after Close.
  bool Take(std::vector<Message>& messages);
  [[nodiscard]] bool HasNews() const { return has_news_.load(std::memory_order_relaxed); }
  // Between these two the doorbell rings for a message. False if there is one already.
  bool StartWaiting();
  // Gives the time at which it rang, if it did.
  std::optional<Clock::time_point> StopWaiting();
  [[nodiscard]] const Doorbell& doorbell() const { return *doorbell_; }
  // True if there is no message. The thread must then leave this inbox alone: another may start.
  bool TryToLeave();

 private:
  void Add(Message message, std::unique_lock<std::mutex>& lock);
  void Notify(std::unique_lock<std::mutex>& lock);

  std::atomic<bool> has_news_{false};  // written under mutex_

  std::mutex mutex_;  // guards all below
  std::vector<Message> messages_;
  // There is one while there is a thread, which so may use it without the lock.
  std::shared_ptr<Doorbell> doorbell_;
  bool waiting_ = false;
  std::optional<Clock::time_point> rang_at_;
  bool closed_ = false;
};

}  // namespace mcn
