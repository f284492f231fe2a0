#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "client/batch_decoder.h"
#include "client/lane.h"
#include "client/outbox.h"
#include "client/schedule.h"
#include "client/settings.h"

namespace mcn {

// One memcached server: its commands, the threads that run them, and its health.
//
// Threads start on demand and end when idle. They are detached and share ownership of this object,
// so that nothing ever waits for a thread that is stuck on a silent server.
class Server : public std::enable_shared_from_this<Server> {
 public:
  Server(std::shared_ptr<const Settings> settings, uint16_t index, std::shared_ptr<Outbox> outbox);

  // Each request gets exactly one reply in the outbox, unless Stop comes first.
  void Submit(const std::vector<const Request*>& requests);
  // Those of these commands that are not yet sent never will be.
  void Cancel(const std::vector<uint32_t>& ids);
  void Stop();
  [[nodiscard]] bool is_down() const { return down_; }

 private:
  using Lock = std::unique_lock<std::mutex>;
  // A place for one thread.
  struct Seat {
    enum State : uint8_t { kEmpty, kSeeking, kBusy, kAsleep };
    State state = kEmpty;
    std::condition_variable wake;
  };
  // Whether an 'auto' server speaks binary.
  enum class Binary : uint8_t { kUnknown, kWanted, kChecking, kYes, kNo };

  // A method that takes the lock releases it for a while; the others need it held.
  void Refuse(const std::vector<const Request*>& requests, const Answer& answer);
  void Recruit(Lock& lock);
  void RunThread(Seat& seat);
  template <typename Work>
  auto WhileBusy(Seat& seat, Lock& lock, const Work& work);
  void CheckBinary(Seat& seat, Lane& lane, Lock& lock);
  bool Conclude(const Report& report, Round& round, uint64_t outages, bool quick,
                ReplyWriter& replies);
  void AwaitRecovery(Seat& seat, Lane& lane, Lock& lock);
  void FailReady(const Failure& failure, ReplyWriter& replies);

  const std::shared_ptr<const Settings> settings_;
  const uint16_t index_;
  const std::shared_ptr<Outbox> outbox_;
  std::atomic<bool> down_{false};      // written under mutex_
  std::atomic<uint64_t> arrivals_{0};  // of batches; only a hint to a spinning thread

  std::mutex mutex_;  // guards all below; taken before the outbox's
  std::vector<Seat> seats_;
  std::optional<Schedule> schedule_;  // only while there are threads
  Binary binary_;
  unsigned silent_checks_ = 0;
  Failure outage_;           // why it is down
  uint64_t outages_ = 0;     // so far; a round begun before the last one cannot start another
  uint64_t generation_ = 0;  // a change tells every lane to drop its connections
  bool heard_ = false;
  bool stopped_ = false;
};

}  // namespace mcn
