#pragma once

#include <libmemcached-1.0/memcached.h>

namespace mcn::handle {

// When a counter fails, the library asserts that an error is on record. It records none if a binary
// server is full or wants credentials, or if a text reply is too long. The only code of ours that
// runs between its clearing of errors and that assertion is a custom hash function: call this
// there.
inline void RecordHarmlessError(memcached_st* handle) {
  memcached_behavior_get(handle, MEMCACHED_BEHAVIOR_USER_DATA);  // records DEPRECATED
}

// The last error, other than the harmless one.
inline memcached_return_t LastRealError(const memcached_st* handle) {
  const memcached_return_t code = memcached_last_error(handle);
  return code == MEMCACHED_DEPRECATED ? MEMCACHED_SUCCESS : code;
}

}  // namespace mcn::handle
