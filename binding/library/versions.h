// All that differs between the builds of libmemcached that the client works on: 1.0.18 and 1.1,
// each with or without SASL.
#pragma once

#include <libhashkit-1.0/hashkit.h>
#include <libmemcached-1.0/memcached.h>
#include <netdb.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>
#include <type_traits>

#include "library/answer.h"
#include "library/endpoint.h"
#include "library/framing.h"

namespace mcn {

inline constexpr bool kIsOldLibrary = LIBMEMCACHED_VERSION_HEX < 0x01001000;
inline constexpr bool kHasSasl = LIBMEMCACHED_WITH_SASL_SUPPORT != 0;

// Two fields of the private record of a server. 1.0.18 keeps a second count of unread bytes, which
// it uses only while it waits to send.
using TimedOutQuery = std::conditional_t<kIsOldLibrary, uint32_t, uint64_t>;
struct UnreadSize {
  size_t bytes;
#if LIBMEMCACHED_VERSION_HEX < 0x01001000
  size_t bytes_again;
#endif
};

// What the count of replies owed must be while one is on hand. Before 1.1.3 it wraps below 0, and
// the library then reads on. Later versions take either.
inline constexpr uint32_t kOwedWhileReading = 1;

// 1.0.18 knows only one of the ways in which a text server says that it has no memory.
inline memcached_return_t CodeOfReply(memcached_return_t parsed, std::string_view reply) {
  const bool is_full = kIsOldLibrary && parsed == MEMCACHED_SERVER_ERROR &&
                       (StartsWith(reply, "SERVER_ERROR out of memory") ||
                        StartsWith(reply, "SERVER_ERROR Out of memory"));
  return is_full ? MEMCACHED_SERVER_MEMORY_ALLOCATION_FAILURE : parsed;
}

// False if the library was built without the hash. Asked for Murmur3, 1.0.18 sets Murmur2.
inline bool SetKeyHash(memcached_st* handle, memcached_hash_t hash) {
  if (!kIsOldLibrary || hash != MEMCACHED_HASH_MURMUR3) {
    return memcached_behavior_set_key_hash(handle, hash) == MEMCACHED_SUCCESS;
  }
  const auto murmur3 = [](const char* key, size_t size, void* /*context*/) {
    return libhashkit_murmur3(key, size);
  };
  return hashkit_set_custom_function(&handle->hashkit, murmur3, nullptr) == HASHKIT_SUCCESS;
}

// Where two servers have the same point on a ring, 1.1 gives it to the first. 1.0.18 leaves that to
// qsort, whose choice differs between systems.
inline void SettleTies(memcached_st* handle) {
  if constexpr (kIsOldLibrary) {
    struct Point {
      uint32_t server;
      uint32_t place;
    };
    auto* points = reinterpret_cast<Point*>(handle->ketama.continuum);
    std::sort(points, points + handle->ketama.continuum_points_counter, [](Point a, Point b) {
      return std::tie(a.place, a.server) < std::tie(b.place, b.server);
    });
  }
}

// 1.0.18 reads the server's SASL mechanisms into a buffer on its stack, and takes what lay there
// before for the end of the last name. So the stack is cleared before a login. Only a lookup would
// reach that deep afterwards, so that comes first: the library frees the result as its own.
inline addrinfo* LookUpBeforeLogin(const Endpoint& server) {
  if constexpr (!kIsOldLibrary) return nullptr;
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  const std::string port = std::to_string(server.port);
  return getaddrinfo(server.host.c_str(), port.c_str(), &hints, &found) == 0 ? found : nullptr;
}

[[gnu::noinline]] inline void ClearStackBeforeLogin() {
  if constexpr (kIsOldLibrary) {
    std::array<volatile char, size_t{4} * MEMCACHED_MAX_BUFFER> stack{};
    for (volatile char& byte : stack) byte = 0;
  }
}

// 1.0.18 closes its socket when a mechanism asks for a second step, and then writes to it.
inline std::optional<Failure> UnfinishedLogin(const memcached_st* handle) {
  if (!kIsOldLibrary) return std::nullopt;
  const bool wrote_in_vain = memcached_last_error(handle) == MEMCACHED_WRITE_FAILURE ||
                             memcached_last_error_errno(handle) == EBADF;
  if (!wrote_in_vain) return std::nullopt;
  return Failure{MEMCACHED_AUTH_PROBLEM,
                 "libmemcached 1.0.18 needs a server that offers PLAIN alone"};
}

// Without SASL, 1.0.18 declares this function and lacks it, and the addon might not load.
inline memcached_return_t DestroySaslAuthData(memcached_st* handle) {
  if constexpr (kHasSasl) return memcached_destroy_sasl_auth_data(handle);
  return MEMCACHED_NOT_SUPPORTED;
}

}  // namespace mcn
