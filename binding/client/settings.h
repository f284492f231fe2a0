#pragma once

#include <algorithm>
#include <chrono>
#include <cstdint>

#include "library/framing.h"
#include "library/ring.h"
#include "library/sasl.h"

namespace mcn {

using Clock = std::chrono::steady_clock;

// When a wait that began at `start` would have begun, without the time between `from` and `to`.
inline Clock::time_point Discounted(Clock::time_point start, Clock::time_point from,
                                    Clock::time_point to) {
  return start + (to - std::clamp(start, from, to));
}

// A client's options, already checked by lib/client/options.ts. Never changed, so any thread reads.
struct Settings {
  bool binary = false;
  Placement placement;
  bool failover = false;
  Login login;  // for SASL in binary, and for `memcached -Y` in text
  std::chrono::milliseconds timeout{};
  std::chrono::milliseconds connect_timeout{};
  std::chrono::milliseconds handshake{};  // what a relay may add to a connection's first reply
  std::chrono::milliseconds retry_delay{};
  std::chrono::milliseconds hold{};  // how long a server that returns takes only repairs
  uint32_t max_rounds = 1;           // that await one server's replies at once
  size_t max_reply_bytes = kMaxValue;
};

}  // namespace mcn
