#include "client/poller.h"

#include <algorithm>
#include <climits>
#include <thread>

namespace mcn {
namespace {

constexpr std::chrono::microseconds kMaxSpin{60};
constexpr std::chrono::microseconds kShortWait{80};

// Whether anything is ready. A signal counts for nothing: the events must be known.
bool Poll(std::vector<pollfd>& interests, int timeout_ms) {
  int ready = poll(interests.data(), interests.size(), timeout_ms);
  while (ready < 0 && errno == EINTR) ready = poll(interests.data(), interests.size(), 0);
  if (ready < 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));  // out of memory
  return ready > 0;
}

}  // namespace

// Waking a thread costs as much as a round trip on a fast network. So while waits have been short,
// the thread spins for a moment first. Under load it does not: the wake-up counts for little then,
// and others need the core.
void Poller::Wait(std::vector<pollfd>& interests, Clock::time_point deadline, bool lightly_loaded) {
  const Clock::time_point start = Clock::now();
  if (!(lightly_loaded && short_waits_ >= 2 && Spin(interests, start + kMaxSpin))) {
    Sleep(interests, deadline);
  }
  short_waits_ = Clock::now() - start < kShortWait ? std::min(short_waits_ + 1, 2) : 0;
}

bool Poller::Spin(std::vector<pollfd>& interests, Clock::time_point end) {
  while (!Poll(interests, 0) && !inbox_.HasNews()) {
    if (Clock::now() > end) return false;
    std::this_thread::yield();
  }
  return true;
}

void Poller::Sleep(std::vector<pollfd>& interests, Clock::time_point deadline) {
  const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - Clock::now()).count();
  interests.push_back(inbox_.doorbell().Interest());
  const bool may_wait = inbox_.StartWaiting();
  Poll(interests, may_wait ? static_cast<int>(std::clamp<int64_t>(left, 0, INT_MAX)) : 0);
  inbox_.StopWaiting();
  if (interests.back().revents != 0) inbox_.doorbell().Silence();
  interests.pop_back();
}

}  // namespace mcn
