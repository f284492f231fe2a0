#include "library/sasl.h"

#include <dlfcn.h>

#include <string_view>

#include "library/exposed_handle.h"
#include "probe_key.h"

namespace mcn {
namespace {

// The words of SASL or the resolver, out of "(0x...) NAME, words,  host: ... -> file:line".
std::string WordsOf(std::string_view message) {
  const size_t start = message.find(", ");
  const size_t end = message.rfind(",  ");
  if (end == std::string_view::npos || end < start + 2) return {};
  return std::string(message.substr(start + 2, end - start - 2));
}

Failure Explain(const memcached_st* handle, memcached_return_t code) {
  const memcached_return_t recorded = memcached_last_error(handle);
  const bool hides_cause = code == MEMCACHED_FAILURE || code == MEMCACHED_WRITE_FAILURE ||
                           code == MEMCACHED_UNKNOWN_READ_FAILURE;
  if (hides_cause && recorded != MEMCACHED_SUCCESS) code = recorded;
  switch (code) {
    case MEMCACHED_ERRNO:
    case MEMCACHED_WRITE_FAILURE:
    case MEMCACHED_CONNECTION_FAILURE: {
      const int number = memcached_last_error_errno(handle);
      return {MEMCACHED_CONNECTION_FAILURE, number == 0 ? "" : ErrnoText(number)};
    }
    case MEMCACHED_HOST_LOOKUP_FAILURE:
    case MEMCACHED_AUTH_PROBLEM:
      return {code, WordsOf(memcached_last_error_message(handle))};
    default:
      // Otherwise a good reply, but to some other command, would pass for a result.
      return {memcached_fatal(code) ? code : MEMCACHED_PROTOCOL_ERROR};
  }
}

}  // namespace

// The library shuts SASL down at exit, which crashes a thread that is authenticating just then.
// SASL counts its users, so one that never leaves prevents it.
void PrepareSasl() {
  using Initialize = int (*)(const void* callbacks);
  // Looked up, so that the addon need not be linked to what libmemcached already brings.
  static const int once = [] {
    const auto initialize = reinterpret_cast<Initialize>(dlsym(RTLD_DEFAULT, "sasl_client_init"));
    return initialize == nullptr ? 0 : initialize(nullptr);
  }();
  static_cast<void>(once);
}

std::variant<Descriptor, Failure> ConnectWithSasl(const Endpoint& server, const Login& login,
                                                  std::chrono::milliseconds connect_timeout,
                                                  std::chrono::milliseconds timeout) {
  ExposedHandle exposed(true, server);
  memcached_st* handle = exposed.get();
  memcached_behavior_set(handle, MEMCACHED_BEHAVIOR_CONNECT_TIMEOUT, connect_timeout.count());
  memcached_behavior_set(handle, MEMCACHED_BEHAVIOR_POLL_TIMEOUT, timeout.count());
  memcached_return_t code =
      memcached_set_sasl_auth_data(handle, login.username.c_str(), login.password.c_str());
  // The library connects only for a command. This one stays in its buffer.
  if (code == MEMCACHED_SUCCESS) {
    code = memcached_delete(handle, kProbeKey.data(), kProbeKey.size(), 0);
  }
  Descriptor socket(exposed.TakeSocket());
  if (code == MEMCACHED_BUFFERED && socket) return socket;
  return Explain(handle, code);
}

}  // namespace mcn
