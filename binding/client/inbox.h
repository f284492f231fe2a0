#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string_view>
#include <vector>

#include "client/byte_queue.h"
#include "client/doorbell.h"
#include "client/router.h"

namespace mcn {

// What JavaScript asks of the I/O thread, to be done in the order of these fields.
struct Message {
  std::shared_ptr<const ServerList> list{};  // the one that was current when it was sent
  size_t batch_size = 0;
  std::vector<uint32_t> cancelled{};
};

struct Mail {
  std::vector<Message> messages;
  ByteQueue batches;  // theirs, end to end
};

// Carries messages to the I/O thread, and knows whether there is one.
class Inbox {
 public:
  // For the JavaScript thread. If there is no I/O thread, Put calls `start` for a message with a
  // batch, and drops any other. If it throws, it has put nothing.
  void Put(Message message, std::string_view batch, const std::function<void()>& start);
  void Close();

  // For the I/O thread. Take fills `mail` if that is empty, and is false after Close.
  bool Take(Mail& mail);
  void Trim();
  [[nodiscard]] bool HasNews() const { return has_news_.load(std::memory_order_relaxed); }
  // Between these two the doorbell rings for a message. False if there is one already.
  bool StartWaiting();
  // Gives the time at which it rang, if it did.
  std::optional<Clock::time_point> StopWaiting();
  [[nodiscard]] const Doorbell& doorbell() const { return *doorbell_; }
  // True if there is no message. The thread must then leave this inbox alone: another may start.
  bool TryToLeave();

 private:
  void Notify(std::unique_lock<std::mutex>& lock);

  std::atomic<bool> has_news_{false};  // written under mutex_

  std::mutex mutex_;  // guards all below
  Mail mail_;
  // There is one while there is a thread, which so may use it without the lock.
  std::shared_ptr<Doorbell> doorbell_;
  bool waiting_ = false;
  std::optional<Clock::time_point> rang_at_;
  bool closed_ = false;
};

}  // namespace mcn
