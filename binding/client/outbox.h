#pragma once

#include <condition_variable>
#include <cstddef>
#include <deque>
#include <functional>
#include <mutex>
#include <vector>

#include "client/byte_queue.h"

namespace mcn {

// Carries replies from the I/O thread to the JavaScript thread. Any thread may call any method.
class Outbox {
 public:
  // `wake` asks the JavaScript thread to call Drain. It is not called again before Arm, so that
  // a busy I/O thread cannot keep the event loop from turning, and never after Close.
  explicit Outbox(std::function<void()> wake);

  // Takes the replies and leaves an empty chunk, or throws and takes none.
  // Follow it with Wake, outside other locks.
  void Put(ByteQueue& chunk);
  void Wake() noexcept;
  // Holds the I/O thread back while JavaScript is far behind, which bounds the memory of replies.
  void WaitForRoom();

  // Moves as many chunks as fit to `target` and returns their size. If even the first does not fit,
  // returns its size, which is more than `capacity`, and moves nothing.
  size_t Drain(char* target, size_t capacity);
  void Arm();
  void Trim();
  void Close();

 private:
  std::mutex wake_mutex_;  // guards wake_; apart, since waking is a system call
  std::function<void()> wake_;

  std::mutex mutex_;  // guards all below
  std::condition_variable room_;
  std::deque<ByteQueue> chunks_;
  std::vector<ByteQueue> spares_;  // reused, since fresh memory costs a page fault per 4 KB
  size_t bytes_ = 0;
  bool armed_ = true;
  bool closed_ = false;
};

}  // namespace mcn
