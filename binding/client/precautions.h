#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

#include "client/settings.h"
#include "library/command.h"
#include "probe_key.h"

namespace mcn {

// What one server's connections hand on to the next. The server may be a proxy, and then a failed
// back end must cost only its own keys.
class Precautions {
 public:
  // A proxy refuses a whole multi-get for one key that it cannot reach.
  void OnReadRefused(Clock::time_point now) { single_reads_until_ = now + kSingleReadTime; }
  [[nodiscard]] bool MayJoinReads(Clock::time_point now) const {
    return now >= single_reads_until_;
  }

  // A proxy sends the probe to the one back end that holds its key. The key ends in a word, since a
  // last digit would hardly move an FNV hash, which is twemproxy's default.
  void OnProbeTimeout() {
    probe_key_ = std::string(kProbeKey) + ':' + std::to_string(++probe_timeouts_) + ":again";
  }
  [[nodiscard]] std::string_view probe_key() const { return probe_key_; }
  // Gives a ping that key.
  void Aim(Command& ping) const {
    ping.bytes = probe_key_;
    ping.header.key_length = static_cast<uint8_t>(probe_key_.size());
  }

 private:
  static constexpr std::chrono::seconds kSingleReadTime{30};

  Clock::time_point single_reads_until_;
  unsigned probe_timeouts_ = 0;
  std::string probe_key_{kProbeKey};
};

}  // namespace mcn
