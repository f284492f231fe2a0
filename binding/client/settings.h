#pragma once

#include <libmemcached-1.0/memcached.h>

#include <chrono>
#include <cstdint>
#include <string>
#include <vector>

namespace mcn {

struct Endpoint {
  std::string host;  // a name, an address or, starting with '/', a socket's path
  uint16_t port = 0;
  uint32_t weight = 1;
};

enum class Protocol : uint8_t { kAuto, kText, kBinary };

// A client's options, already checked by lib/client/options.ts. Never changed, so any thread reads.
struct Settings {
  std::vector<Endpoint> servers;
  Protocol protocol = Protocol::kAuto;
  memcached_server_distribution_t distribution = MEMCACHED_DISTRIBUTION_MODULA;
  memcached_hash_t hash = MEMCACHED_HASH_DEFAULT;
  bool hash_namespace = false;
  bool failover = false;
  std::string username;  // empty without SASL
  std::string password;
  std::chrono::milliseconds timeout{};
  std::chrono::milliseconds connect_timeout{};
  std::chrono::milliseconds retry_delay{};
  uint32_t connections = 1;
};

}  // namespace mcn
