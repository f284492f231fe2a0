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

// The library drops what a server says as it turns a login away. One at its connection limit says
// it to everyone, unasked, so this listens on a new connection. It blocks, and gives `failure` back
// if it hears nothing better.
Failure AskWhyLoginFailed(Failure failure, const Endpoint& server,
                          std::chrono::milliseconds connect_timeout,
                          std::chrono::milliseconds timeout);

}  // namespace mcn
