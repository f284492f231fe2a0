#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <thread>
#include <utility>

namespace mcn {

// Waking a thread costs as much as a command on a fast network. This decides, from how fast things
// have just gone, when a lane can save a wake-up. Its lane alone uses it.
class Pace {
 public:
  using Clock = std::chrono::steady_clock;

  void StartRound() {
    if (idle_) spins_ = Clock::now() - round_end_ < kQuickReturn;
    idle_ = false;
  }

  void EndRound() { round_end_ = Clock::now(); }

  // The lane has found no work. Returns true, at most once, if it should Spin before it sleeps:
  // last time, callers came straight back with more.
  bool RanDry() { return !std::exchange(idle_, true) && spins_; }

  // Returns when `arrivals` is no longer `seen`, or soon anyway.
  static void Spin(const std::atomic<uint64_t>& arrivals, uint64_t seen) {
    const Clock::time_point end = Clock::now() + kMaxSpin;
    while (arrivals.load(std::memory_order_relaxed) == seen && Clock::now() < end) {
      std::this_thread::yield();
    }
  }

 private:
  static constexpr std::chrono::microseconds kMaxSpin{60};
  static constexpr std::chrono::microseconds kQuickReturn{80};

  Clock::time_point round_end_;
  bool idle_ = false;
  bool spins_ = false;
};

}  // namespace mcn
