#include "client/addresses.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <sys/un.h>

#include <cstring>
#include <memory>

#include "descriptor.h"

namespace mcn {
namespace {

Address CopyOf(const void* bytes, socklen_t size) {
  Address address{{}, size};
  std::memcpy(&address.bytes, bytes, size);
  return address;
}

Addresses ResolvePath(const std::string& path) {
  sockaddr_un local{};
  local.sun_family = AF_UNIX;
  if (path.size() >= sizeof local.sun_path) return Failure{MEMCACHED_FAIL_UNIX_SOCKET};
  path.copy(static_cast<char*>(local.sun_path), path.size());
  return std::vector{CopyOf(&local, sizeof local)};
}

}  // namespace

bool IsName(const Endpoint& endpoint) {
  in_addr address{};
  return endpoint.host.find_first_of("/:") == std::string::npos &&
         inet_pton(AF_INET, endpoint.host.c_str(), &address) != 1;
}

Addresses Resolve(const Endpoint& endpoint) {
  if (IsPath(endpoint)) return ResolvePath(endpoint.host);
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  hints.ai_flags = IsName(endpoint) ? 0 : AI_NUMERICHOST;
  addrinfo* first = nullptr;
  const int error =
      getaddrinfo(endpoint.host.c_str(), std::to_string(endpoint.port).c_str(), &hints, &first);
  if (error != 0) {
    return Failure{MEMCACHED_HOST_LOOKUP_FAILURE,
                   error == EAI_SYSTEM ? ErrnoText() : gai_strerror(error)};
  }
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(first, freeaddrinfo);
  std::vector<Address> addresses;
  for (const addrinfo* each = first; each != nullptr; each = each->ai_next) {
    addresses.push_back(CopyOf(each->ai_addr, each->ai_addrlen));
  }
  return addresses;
}

}  // namespace mcn
