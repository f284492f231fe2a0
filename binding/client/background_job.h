#pragma once

#include <chrono>
#include <future>
#include <memory>
#include <thread>
#include <utility>

#include "client/doorbell.h"

namespace mcn {

// Work that blocks, on a thread of its own. Dropping the job leaves the thread to finish alone.
template <typename Result>
class BackgroundJob {
 public:
  // Throws std::system_error if the process has no thread or descriptor left.
  template <typename Work>
  explicit BackgroundJob(Work work) {
    std::packaged_task<Result()> task(std::move(work));
    result_ = task.get_future();
    std::thread([task = std::move(task), done = done_]() mutable {
      task();
      done->Ring();
    }).detach();
  }

  // Polls as ready once the job is done.
  [[nodiscard]] pollfd Interest() const { return done_->Interest(); }
  [[nodiscard]] bool IsDone() const {
    return result_.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
  }
  Result Take() { return result_.get(); }

 private:
  std::shared_ptr<Doorbell> done_ = std::make_shared<Doorbell>();
  std::future<Result> result_;
};

}  // namespace mcn
