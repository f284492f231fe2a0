#pragma once

#include <libmemcached-1.0/memcached.h>

#include <cstdlib>
#include <memory>

namespace mcn {

struct LibraryDeleter {
  void operator()(memcached_st* handle) const { memcached_free(handle); }
  // The library hands out values from malloc.
  void operator()(char* value) const { std::free(value); }  // NOLINT(*-no-malloc)
};

using MemcachedPtr = std::unique_ptr<memcached_st, LibraryDeleter>;
using ValuePtr = std::unique_ptr<char, LibraryDeleter>;

}  // namespace mcn
