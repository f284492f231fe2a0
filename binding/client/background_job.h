#pragma once

#include <exception>
#include <future>
#include <memory>
#include <thread>
#include <utility>

#include "client/doorbell.h"
#include "library/answer.h"

namespace mcn {

// Work that blocks, on a thread of its own. Dropping the job leaves the thread to finish alone.
// `Result` is a variant with `Failure`.
template <typename Result>
class BackgroundJob {
 public:
  // Throws std::system_error if the process has no thread or descriptor left.
  template <typename Work>
  explicit BackgroundJob(Work work) {
    // A failure crosses to the other thread as a value. An exception would be shared by both, under
    // a count inside libstdc++ that ThreadSanitizer cannot see.
    std::packaged_task<Result()> task([work = std::move(work)]() -> Result {
      try {
        return work();
      } catch (const std::exception& error) {
        return Failure{MEMCACHED_ERRNO, error.what()};
      }
    });
    result_ = task.get_future();
    std::thread([task = std::move(task), done = done_]() mutable {
      task();
      done->Ring();
    }).detach();
  }

  // Polls as ready once the job is done.
  [[nodiscard]] pollfd Interest() const { return done_->Interest(); }
  Result Take() { return result_.get(); }

 private:
  std::shared_ptr<Doorbell> done_ = std::make_shared<Doorbell>();
  std::future<Result> result_;
};

}  // namespace mcn
