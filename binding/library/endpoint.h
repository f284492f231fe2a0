#pragma once

#include <cstdint>
#include <string>

namespace mcn {

struct Endpoint {
  std::string host;  // a name, an address or, starting with '/', a socket's path
  uint16_t port = 0;
};

inline bool IsPath(const Endpoint& endpoint) { return endpoint.host[0] == '/'; }

inline bool operator==(const Endpoint& a, const Endpoint& b) {
  return a.port == b.port && a.host == b.host;
}

}  // namespace mcn
