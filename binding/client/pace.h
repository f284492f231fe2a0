#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <thread>
#include <utility>

namespace mcn {

// Waking a thread costs as much as a round trip on a fast network. This tells, from how fast things
// have just gone, when a wake-up can be saved. Its lane alone uses it.
class Pace {
 public:
  using Clock = std::chrono::steady_clock;

  void StartRound(size_t commands) {
    round_start_ = Clock::now();
    if (std::exchange(idle_, false)) came_straight_back_ = round_start_ - round_end_ < kQuickReturn;
    commands_ = commands;
  }

  // Returns whether the round was quick: its time went on work, not on a distant server.
  bool EndRound() {
    round_end_ = Clock::now();
    return round_end_ - round_start_ < kQuickRound + commands_ * kQuickCommand;
  }

  // The lane has found no work. Returns true, at most once, if it should Spin before it sleeps.
  // After a large round it should not: the wake-up counts for little, and others need the core.
  bool RanDry() {
    return !std::exchange(idle_, true) && came_straight_back_ && commands_ <= kSmallRound;
  }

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
  static constexpr std::chrono::microseconds kQuickRound{300};
  static constexpr std::chrono::microseconds kQuickCommand{3};
  static constexpr size_t kSmallRound = 32;

  Clock::time_point round_start_;
  Clock::time_point round_end_;
  size_t commands_ = 0;
  bool idle_ = false;
  bool came_straight_back_ = false;
};

}  // namespace mcn
