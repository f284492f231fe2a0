#include "client/dialer.h"

#include <netinet/in.h>
#include <netinet/tcp.h>

#include <algorithm>
#include <utility>

namespace mcn {
namespace {

template <typename Result>
Result Finish(std::optional<BackgroundJob<Result>>& job) {
  return std::exchange(job, std::nullopt)->Take();
}

Descriptor OpenSocket(int family) {
  Descriptor opened(socket(family, kStreamSocket, 0));
  if (!opened) return opened;
  Configure(opened);
  const int on = 1;
  if (family != AF_UNIX) setsockopt(opened.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  return opened;
}

Dialer::Outcome LogIn(const Endpoint& server, const Settings& settings,
                      std::chrono::milliseconds timeout) {
  Dialer::Outcome outcome =
      ConnectWithSasl(server, settings.login, settings.connect_timeout, timeout);
  auto* failure = std::get_if<Failure>(&outcome);
  // A relay reports for itself why it hung up.
  const bool is_relayed = settings.handshake.count() > 0;
  if (failure == nullptr || is_relayed) return outcome;
  return AskWhyLoginFailed(std::move(*failure), server, settings.connect_timeout, timeout);
}

}  // namespace

// Runs a step, and ends the attempt if that gives an outcome.
template <typename Work>
std::optional<Dialer::Outcome> Dialer::Advance(const Work& work) {
  std::optional<Outcome> outcome;
  try {
    outcome = work();
  } catch (const std::exception& error) {
    outcome = Failure{MEMCACHED_ERRNO, error.what()};
  }
  if (outcome) step_ = kIdle;
  return outcome;
}

std::nullopt_t Dialer::Begin(Step step, Clock::duration limit, Clock::time_point now) {
  step_ = step;
  step_began_ = now;
  step_limit_ = limit;
  return std::nullopt;
}

void Dialer::Discount(Clock::time_point from, Clock::time_point to) {
  if (step_ == kAuthenticating && step_began_ < from) login_was_suspended_ = true;
  step_began_ = Discounted(step_began_, from, to);
}

std::optional<Dialer::Outcome> Dialer::Start(Clock::time_point now) {
  login_was_suspended_ = false;
  return Advance([&]() -> std::optional<Outcome> {
    if (!IsName(endpoint_)) return Dial(Resolve(endpoint_), now);
    if (!lookup_) lookup_.emplace([endpoint = endpoint_] { return Resolve(endpoint); });
    return Begin(kResolving, settings_.connect_timeout, now);
  });
}

pollfd Dialer::Interest() const {
  if (step_ == kResolving) return lookup_->Interest();
  return step_ == kAuthenticating ? sasl_->Interest() : pollfd{socket_.get(), POLLOUT, 0};
}

std::optional<Dialer::Outcome> Dialer::Continue(bool ready, Clock::time_point now) {
  return Advance([&]() -> std::optional<Outcome> {
    if (step_ == kConnecting) return EndConnecting(ready, now);
    if (step_ == kAuthenticating) return ready ? Finish(sasl_) : Failure{MEMCACHED_TIMEOUT};
    if (ready) return Dial(Finish(lookup_), now);
    return Failure{MEMCACHED_HOST_LOOKUP_FAILURE, "no answer within connectTimeoutMs"};
  });
}

std::optional<Dialer::Outcome> Dialer::Dial(Addresses addresses, Clock::time_point now) {
  if (auto* failure = std::get_if<Failure>(&addresses)) return std::move(*failure);
  untried_ = std::get<0>(std::move(addresses));
  if (!settings_.binary || settings_.login.username.empty()) return TryNextAddress({}, now);
  const auto timeout =
      std::min(settings_.timeout + settings_.handshake, std::chrono::milliseconds(INT32_MAX));
  if (!sasl_) {
    sasl_.emplace([endpoint = endpoint_, settings = settings_, timeout] {
      return LogIn(endpoint, settings, timeout);
    });
  }
  // The job has its own timeouts, but for its second look at the name. It takes a few round trips.
  const auto limit = (untried_.size() + 1) * settings_.connect_timeout + 4 * timeout;
  return Begin(kAuthenticating, limit, now);
}

// `last` is the outcome if no address is left.
std::optional<Dialer::Outcome> Dialer::TryNextAddress(Failure last, Clock::time_point now) {
  while (!untried_.empty()) {
    const Address address = untried_.front();
    untried_.erase(untried_.begin());
    socket_ = OpenSocket(address.bytes.ss_family);
    const auto* target = reinterpret_cast<const sockaddr*>(&address.bytes);
    if (socket_ && connect(socket_.get(), target, address.size) == 0) return std::move(socket_);
    if (socket_ && (errno == EINPROGRESS || errno == EINTR)) {
      return Begin(kConnecting, settings_.connect_timeout, now);
    }
    last = {MEMCACHED_CONNECTION_FAILURE, ErrnoText()};
  }
  socket_ = {};
  return last;
}

std::optional<Dialer::Outcome> Dialer::EndConnecting(bool ready, Clock::time_point now) {
  int error = ETIMEDOUT;
  socklen_t size = sizeof error;
  if (ready) getsockopt(socket_.get(), SOL_SOCKET, SO_ERROR, &error, &size);
  // After a reset the server's last words can still be read, and they name the cause.
  if (error == 0 || error == ECONNRESET || error == EPIPE) return std::move(socket_);
  if (error == ETIMEDOUT) return TryNextAddress({MEMCACHED_TIMEOUT}, now);
  return TryNextAddress({MEMCACHED_CONNECTION_FAILURE, ErrnoText(error)}, now);
}

}  // namespace mcn
