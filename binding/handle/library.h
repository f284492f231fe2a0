#pragma once

#include <libmemcached-1.0/memcached.h>

#include <cstdint>
#include <string>

namespace mcn::handle {

using Code = memcached_return_t;

constexpr size_t kBinaryHeader = 24;

// What memcached_last_error and its two siblings report.
struct Error {
  Code code = MEMCACHED_SUCCESS;
  int number = 0;
  std::string message = memcached_strerror(nullptr, MEMCACHED_SUCCESS);
};

inline Error LastErrorOf(const memcached_st* handle) {
  return {memcached_last_error(handle), memcached_last_error_errno(handle),
          memcached_last_error_message(handle)};
}

inline bool IsOn(memcached_st* handle, memcached_behavior_t behavior) {
  return memcached_behavior_get(handle, behavior) != 0;
}

// Changes a behaviour for one scope. Only for behaviours whose change closes no connection.
class ScopedBehavior {
 public:
  ScopedBehavior(memcached_st* handle, memcached_behavior_t behavior, uint64_t value)
      : handle_(handle), behavior_(behavior), before_(memcached_behavior_get(handle, behavior)) {
    memcached_behavior_set(handle_, behavior_, value);
  }
  ~ScopedBehavior() { memcached_behavior_set(handle_, behavior_, before_); }
  ScopedBehavior(const ScopedBehavior&) = delete;
  ScopedBehavior& operator=(const ScopedBehavior&) = delete;

 private:
  memcached_st* handle_;
  memcached_behavior_t behavior_;
  uint64_t before_;
};

// A result in our own memory: memcached_fetch_result frees one that the library allocated.
// It must be destroyed before its handle.
class Result {
 public:
  explicit Result(memcached_st* handle) { memcached_result_create(handle, &result_); }
  ~Result() { memcached_result_free(&result_); }
  Result(const Result&) = delete;
  Result& operator=(const Result&) = delete;

  memcached_result_st* get() { return &result_; }

 private:
  memcached_result_st result_{};
};

}  // namespace mcn::handle
