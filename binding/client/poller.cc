#include "client/poller.h"

#include <algorithm>
#include <climits>
#include <thread>

namespace mcn {
namespace {

// An answer from a near thread or server takes its wake-up, and about this long for its work.
constexpr std::chrono::microseconds kNearWork{40};
constexpr std::chrono::microseconds kMaxWakeUp{60};
// Looking at more sockets than this, over and over, costs more than it saves.
constexpr size_t kMaxSpinSockets = 8;

// Whether anything is ready. A signal counts for nothing: the events must be known.
bool Poll(std::vector<pollfd>& interests, int timeout_ms) {
  int ready = poll(interests.data(), interests.size(), timeout_ms);
  while (ready < 0 && errno == EINTR) ready = poll(interests.data(), interests.size(), 0);
  if (ready < 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));  // out of memory
  return ready > 0;
}

}  // namespace

// Waking a thread takes a few microseconds on some machines, and longer than a round trip on
// others. So while waits have been about that short, the thread spins for that long before it
// sleeps.
void Poller::Wait(std::vector<pollfd>& interests, Clock::time_point deadline) {
  const Clock::time_point start = Clock::now();
  const Clock::duration limit = kNearWork + 3 * wake_up_;
  const bool may_spin = short_waits_ >= 2 && interests.size() <= kMaxSpinSockets;
  if (!may_spin || !Spin(interests, start + limit)) Sleep(interests, deadline);
  short_waits_ = Clock::now() - start < limit + wake_up_ ? std::min(short_waits_ + 1, 2) : 0;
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
  if (const std::optional<Clock::time_point> rang_at = inbox_.StopWaiting()) {
    wake_up_ += (std::min<Clock::duration>(Clock::now() - *rang_at, kMaxWakeUp) - wake_up_) / 8;
  }
  if (interests.back().revents != 0) inbox_.doorbell().Silence();
  interests.pop_back();
}

}  // namespace mcn
