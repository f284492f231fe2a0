#pragma once

#include <libmemcached-1.0/memcached.h>

#include <cstdlib>
#include <exception>

namespace mcn::handle {

// Some calls abort on an error that they have just recorded. memcached_touch does if reading its
// reply fails with a plain errno: EPIPE when the server's close crosses the request, or
// EHOSTUNREACH. memcached_dump does on SERVER_ERROR. The library allocates between recording the
// error and asserting on it, so an allocator can leave the call in time.
//
// Runs `call` that way. After `kFatal` the connection is in no known state and must be closed.
template <memcached_return_t kFatal, typename Call>
memcached_return_t Escaping(memcached_st* handle, const Call& call) {
  struct Escape : std::exception {};
  // NOLINTBEGIN(*-no-malloc,*-owning-memory)
  const auto allocate = [](const memcached_st* self, size_t size, void* /*context*/) {
    if (memcached_last_error(self) == kFatal) throw Escape();
    return std::malloc(size);
  };
  // NOLINTEND(*-no-malloc,*-owning-memory)
  memcached_malloc_fn original = nullptr;
  memcached_free_fn release = nullptr;
  memcached_realloc_fn resize = nullptr;
  memcached_calloc_fn zeroed = nullptr;
  memcached_get_memory_allocators(handle, &original, &release, &resize, &zeroed);
  memcached_set_memory_allocators(handle, allocate, release, resize, zeroed, nullptr);
  memcached_return_t code = kFatal;
  try {
    code = call();
  } catch (const Escape&) {
    code = kFatal;
  }
  memcached_set_memory_allocators(handle, original, release, resize, zeroed, nullptr);
  return code;
}

}  // namespace mcn::handle
