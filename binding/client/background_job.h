#pragma once

#include <exception>
#include <memory>
#include <mutex>
#include <new>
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
    std::thread([work = std::move(work), shared = shared_] {
      Result result = Attempt(work);
      {
        const std::lock_guard lock(shared->mutex);
        shared->result = std::move(result);
      }
      shared->done.Ring();
    }).detach();
  }

  // Polls as ready once the job is done.
  [[nodiscard]] pollfd Interest() const { return shared_->done.Interest(); }

  Result Take() {
    const std::lock_guard lock(shared_->mutex);
    return std::move(shared_->result);
  }

 private:
  // Not a std::promise. In libc++, one that is dropped allocates, and aborts if it cannot.
  struct Shared {
    Doorbell done;
    std::mutex mutex;  // guards result
    Result result;
  };

  template <typename Work>
  static Result Attempt(const Work& work) try {
    try {
      return work();
    } catch (const std::exception& error) {
      return Failure{MEMCACHED_ERRNO, error.what()};
    }
  } catch (const std::bad_alloc&) {
    return Failure{MEMCACHED_ERRNO};
  }

  std::shared_ptr<Shared> shared_ = std::make_shared<Shared>();
};

}  // namespace mcn
