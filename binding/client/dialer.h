#pragma once

#include <poll.h>

#include <optional>
#include <variant>
#include <vector>

#include "client/addresses.h"
#include "client/background_job.h"
#include "client/settings.h"
#include "descriptor.h"

namespace mcn {

// Makes connections to one endpoint without waiting: it looks the name up, tries each address, and
// goes through SASL. Each method that gives an Outcome gives none while the attempt goes on.
class Dialer {
 public:
  using Outcome = std::variant<Descriptor, Failure>;

  Dialer(const Settings& settings, Endpoint endpoint)
      : settings_(settings), endpoint_(std::move(endpoint)) {}

  [[nodiscard]] const Endpoint& endpoint() const { return endpoint_; }
  [[nodiscard]] bool IsDialing() const { return step_ != kIdle; }

  std::optional<Outcome> Start(Clock::time_point now);
  // Call Continue when this has polled as ready, or at the deadline.
  [[nodiscard]] pollfd Interest() const;
  [[nodiscard]] Clock::time_point deadline() const { return step_began_ + step_limit_; }
  std::optional<Outcome> Continue(bool ready, Clock::time_point now);
  void Discount(Clock::time_point from, Clock::time_point to);
  // In the latest attempt.
  [[nodiscard]] bool login_was_suspended() const { return login_was_suspended_; }

 private:
  enum Step : uint8_t { kIdle, kResolving, kConnecting, kAuthenticating };

  template <typename Work>
  std::optional<Outcome> Advance(const Work& work);
  std::nullopt_t Begin(Step step, Clock::duration limit, Clock::time_point now);
  std::optional<Outcome> Dial(Addresses addresses, Clock::time_point now);
  std::optional<Outcome> TryNextAddress(Failure last, Clock::time_point now);
  std::optional<Outcome> EndConnecting(bool ready, Clock::time_point now);

  const Settings& settings_;
  Endpoint endpoint_;
  Step step_ = kIdle;
  Clock::time_point step_began_;
  Clock::duration step_limit_{};
  bool login_was_suspended_ = false;
  // A job that was too slow is awaited again by the next attempt, so that threads cannot pile up.
  std::optional<BackgroundJob<Addresses>> lookup_;
  std::optional<BackgroundJob<Outcome>> sasl_;
  std::vector<Address> untried_;
  Descriptor socket_;
};

}  // namespace mcn
