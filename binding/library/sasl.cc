#include "library/sasl.h"

#include <poll.h>

#include <algorithm>
#include <array>
#include <optional>
#include <string_view>
#include <utility>

#include "library/exposed_handle.h"
#include "library/reply_reader.h"
#include "library/versions.h"
#include "own_file.h"
#include "probe_key.h"

namespace mcn {
namespace {

// A full server speaks as it accepts. Any other stays silent, and calls wait for this to end.
constexpr std::chrono::milliseconds kLongestListen{250};

// The words of SASL or the resolver, out of "(0x...) NAME, words,  host: ... -> file:line".
std::string WordsOf(std::string_view message) {
  const size_t start = message.find(", ");
  const size_t end = message.rfind(",  ");
  if (end == std::string_view::npos || end < start + 2) return {};
  return std::string(message.substr(start + 2, end - start - 2));
}

Failure Explain(const memcached_st* handle, memcached_return_t code) {
  if (std::optional<Failure> unfinished = UnfinishedLogin(handle)) return std::move(*unfinished);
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

std::variant<Descriptor, Failure> Connect(ExposedHandle& exposed,
                                          std::chrono::milliseconds timeout) {
  memcached_st* handle = exposed.get();
  memcached_behavior_set(handle, MEMCACHED_BEHAVIOR_CONNECT_TIMEOUT, timeout.count());
  // The library connects only for a command. This one stays in its buffer.
  const memcached_return_t code = memcached_delete(handle, kProbeKey.data(), kProbeKey.size(), 0);
  Descriptor socket(exposed.TakeSocket());
  if (code == MEMCACHED_BUFFERED && socket) return socket;
  return Explain(handle, code);
}

}  // namespace

// The library shuts SASL down at exit, which crashes a thread that is authenticating just then.
// SASL counts its users, so one that never leaves prevents it.
void PrepareSasl() {
  using Initialize = int (*)(const void* callbacks);
  // Looked up, so that the addon need not be linked to what libmemcached already brings. On musl,
  // a search without a file would miss that.
  static const int once = [] {
    const auto initialize = reinterpret_cast<Initialize>(dlsym(OpenOwnFile(), "sasl_client_init"));
    return initialize == nullptr ? 0 : initialize(nullptr);
  }();
  static_cast<void>(once);
}

std::variant<Descriptor, Failure> ConnectWithSasl(const Endpoint& server, const Login& login,
                                                  std::chrono::milliseconds connect_timeout,
                                                  std::chrono::milliseconds timeout) {
  ExposedHandle exposed(true, server);
  memcached_behavior_set(exposed.get(), MEMCACHED_BEHAVIOR_POLL_TIMEOUT, timeout.count());
  const memcached_return_t code =
      memcached_set_sasl_auth_data(exposed.get(), login.username.c_str(), login.password.c_str());
  if (code != MEMCACHED_SUCCESS) return Explain(exposed.get(), code);
  exposed.GiveAddresses(LookUpBeforeLogin(server));
  ClearStackBeforeLogin();
  return Connect(exposed, connect_timeout);
}

Failure AskWhyLoginFailed(Failure failure, const Endpoint& server,
                          std::chrono::milliseconds connect_timeout,
                          std::chrono::milliseconds timeout) {
  const bool may_be_turned_away = failure.code == MEMCACHED_CONNECTION_FAILURE ||
                                  failure.code == MEMCACHED_UNKNOWN_READ_FAILURE;
  if (!may_be_turned_away) return failure;
  ExposedHandle exposed(true, server);
  const std::variant<Descriptor, Failure> connected = Connect(exposed, connect_timeout);
  const auto* socket = std::get_if<Descriptor>(&connected);
  if (socket == nullptr) return failure;
  pollfd readable{socket->get(), POLLIN, 0};
  poll(&readable, 1, static_cast<int>(std::min(timeout, kLongestListen).count()));
  std::array<char, 64> words{};
  const ssize_t size = recv(socket->get(), words.data(), words.size(), MSG_DONTWAIT);
  if (size <= 0) return failure;
  const std::optional<Answer> refusal = ReadTurningAway({words.data(), static_cast<size_t>(size)});
  return refusal ? FailureOf(*refusal) : failure;
}

}  // namespace mcn
