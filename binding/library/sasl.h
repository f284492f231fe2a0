#pragma once

#include <chrono>
#include <string>
#include <variant>

#include "descriptor.h"
#include "library/answer.h"
#include "library/endpoint.h"

namespace mcn {

struct Login {
  std::string username;  // empty without authentication
  std::string password;
};

// Call once before the first ConnectWithSasl, on a thread that the process's exit waits for.
void PrepareSasl();

// Has libmemcached connect over TCP and authenticate, and takes its socket, which does not block.
// The call itself does.
std::variant<Descriptor, Failure> ConnectWithSasl(const Endpoint& server, const Login& login,
                                                  std::chrono::milliseconds connect_timeout,
                                                  std::chrono::milliseconds timeout);

}  // namespace mcn
