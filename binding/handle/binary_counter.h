#pragma once

#include <cstddef>

#include "handle/library.h"
#include "memcached_ptr.h"

namespace mcn::handle {

// For the life of this object the handle has a hash function that records a harmless error, which
// keeps a failing binary counter from aborting (see harmless_error.h), and then hashes as usual.
class CounterGuard {
 public:
  // `hashed_bytes` is the length of the group key and the namespace together.
  CounterGuard(memcached_st* handle, size_t hashed_bytes);
  ~CounterGuard();
  CounterGuard(const CounterGuard&) = delete;
  CounterGuard& operator=(const CounterGuard&) = delete;

  // The last error, other than the harmless one.
  Error LastError() const;

 private:
  static uint32_t Hash(const char* key, size_t length, void* context);

  memcached_st* handle_;
  hashkit_st usual_;
  // The library gives hash 0, without calling any function, to what is too long to prefix.
  bool too_long_;
  ScopedBehavior prefixing_;
};

// A handle with one server hashes nothing. Its twin lists that server twice, and places every
// key on the first.
MemcachedPtr MakeTwin(const memcached_st* handle);

}  // namespace mcn::handle
