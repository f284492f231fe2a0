#pragma once

#include <sys/socket.h>

#include <variant>
#include <vector>

#include "library/answer.h"
#include "library/endpoint.h"

namespace mcn {

struct Address {
  sockaddr_storage bytes{};
  socklen_t size = 0;
};

// At least one address, or why there is none.
using Addresses = std::variant<std::vector<Address>, Failure>;

// Whether Resolve must ask the system's resolver, which can take half a minute.
bool IsName(const Endpoint& endpoint);
Addresses Resolve(const Endpoint& endpoint);

}  // namespace mcn
