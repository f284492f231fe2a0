#pragma once

#include <algorithm>
#include <chrono>
#include <string>
#include <string_view>

#include "client/settings.h"
#include "probe_key.h"

namespace mcn {

// What one server's connections hand on to the next. The server may be a proxy, and then a failed
// back end must cost only its own keys.
class Precautions {
 public:
  // A proxy refuses a whole multi-get for one key that it cannot reach.
  void OnReadRefused(Clock::time_point now) { ReadSinglyUntil(now + std::chrono::seconds(30)); }
  // twemproxy may hang up before it has said so, and the reads get only one more try.
  void OnCommandsLost(Clock::time_point now) { ReadSinglyUntil(now + std::chrono::seconds(1)); }
  [[nodiscard]] bool MayJoinReads(Clock::time_point now) const {
    return now >= single_reads_until_;
  }

  // A proxy sends the probe to the one back end that holds its key. The key ends in a word, since a
  // last digit would hardly move an FNV hash, which is twemproxy's default.
  void OnProbeFailed() {
    probe_key_ = std::string(kProbeKey) + ':' + std::to_string(++probe_failures_) + ":again";
  }
  [[nodiscard]] std::string_view probe_key() const { return probe_key_; }

  // For a server whose commands have deadlines, which connecting anew could make a quiet client
  // miss every time.
  void KeepOpen() { is_kept_open_ = true; }
  [[nodiscard]] bool is_kept_open() const { return is_kept_open_; }

 private:
  void ReadSinglyUntil(Clock::time_point end) {
    single_reads_until_ = std::max(single_reads_until_, end);
  }

  Clock::time_point single_reads_until_;
  bool is_kept_open_ = false;
  unsigned probe_failures_ = 0;
  std::string probe_key_{kProbeKey};
};

}  // namespace mcn
