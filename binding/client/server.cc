#include "client/server.h"

#include <pthread.h>

#include <algorithm>
#include <chrono>
#include <new>
#include <system_error>
#include <thread>
#include <utility>

#include "client/pace.h"

namespace mcn {
namespace {

constexpr std::chrono::seconds kIdleLife{5};

bool Writes(const Request* request) {
  return IsWrite(request->header.op) || IsCounter(request->header.op);
}

}  // namespace

Server::Server(std::shared_ptr<const Settings> settings, uint16_t index,
               std::shared_ptr<Outbox> outbox)
    : settings_(std::move(settings)),
      index_(index),
      outbox_(std::move(outbox)),
      seats_(settings_->connections),
      binary_(settings_->protocol == Protocol::kAuto ? Binary::kUnknown : Binary::kNo) {}

void Server::Submit(const std::vector<const Request*>& requests) {
  Lock lock(mutex_);
  if (down_) {
    Answer refusal = AnswerOf(outage_);
    refusal.marks |= kAlreadyDown;
    return Refuse(requests, refusal);
  }
  if (!schedule_) schedule_.emplace(settings_->protocol == Protocol::kBinary);
  for (const Request* request : requests) {
    try {
      schedule_->Add(*request);
    } catch (const std::bad_alloc&) {
      Refuse({request}, {MEMCACHED_MEMORY_ALLOCATION_FAILURE});
    }
  }
  if (binary_ == Binary::kUnknown && std::any_of(requests.begin(), requests.end(), Writes)) {
    binary_ = Binary::kWanted;
  }
  Recruit(lock);
  arrivals_.fetch_add(1, std::memory_order_relaxed);
}

void Server::Refuse(const std::vector<const Request*>& requests, const Answer& answer) {
  ReplyWriter replies(index_);
  for (const Request* request : requests) replies.Write(request->header.id, answer);
  outbox_->Put(replies.chunk());
  outbox_->Wake();
}

void Server::Cancel(const std::vector<uint32_t>& ids) {
  const Lock lock(mutex_);
  if (!schedule_) return;
  for (const uint32_t id : ids) schedule_->Cancel(id);
}

void Server::Stop() {
  const Lock lock(mutex_);
  stopped_ = true;
  if (!schedule_) return;
  for (Command& command : schedule_->commands()) command.cancelled = true;
  for (Seat& seat : seats_) seat.wake.notify_one();
}

// Makes sure that a thread is on its way to any ready work, if one is free. Releases the lock.
void Server::Recruit(Lock& lock) {
  const auto find = [this](Seat::State state) {
    const auto seat = std::find_if(seats_.begin(), seats_.end(),
                                   [state](const Seat& each) { return each.state == state; });
    return seat == seats_.end() ? nullptr : &*seat;
  };
  if (!schedule_->WantsLane() || find(Seat::kSeeking) != nullptr) return lock.unlock();
  // Always the first sleeper, so that the others reach their idle time.
  if (Seat* sleeper = find(Seat::kAsleep)) {
    sleeper->state = Seat::kSeeking;
    lock.unlock();
    return sleeper->wake.notify_one();
  }
  Seat* seat = find(Seat::kEmpty);
  if (seat == nullptr) return lock.unlock();
  try {
    std::thread([self = shared_from_this(), seat] { self->RunThread(*seat); }).detach();
    seat->state = Seat::kSeeking;
    lock.unlock();
  } catch (const std::system_error& error) {
    ReplyWriter replies(index_);
    if (find(Seat::kBusy) == nullptr) FailReady({MEMCACHED_ERRNO, error.what()}, replies);
    outbox_->Put(replies.chunk());
    lock.unlock();
    outbox_->Wake();
  }
}

template <typename Work>
auto Server::WhileBusy(Seat& seat, Lock& lock, const Work& work) {
  seat.state = Seat::kBusy;
  Recruit(lock);
  auto result = work();
  lock.lock();
  seat.state = Seat::kSeeking;
  return result;
}

void Server::RunThread(Seat& seat) {
#ifdef __linux__
  pthread_setname_np(pthread_self(), "memcached-io");
#endif
  // Declared before the lock, so that its connections close after the lock's release.
  Lane lane(*settings_, index_, *outbox_);
  Round round;
  Pace pace;
  Lock lock(mutex_);
  uint64_t generation = generation_;
  bool just_heard = false;
  while (!stopped_) {
    const uint64_t outages = outages_;
    const bool binary_writes = binary_ == Binary::kYes;
    if (generation != generation_) {
      generation = generation_;
      lock.unlock();
      lane.Disconnect();
      lock.lock();
    } else if (binary_ == Binary::kWanted && !down_ && (just_heard || seats_.size() > 1)) {
      // An only thread waits for a sign of life, or a silent server would cost two timeouts.
      CheckBinary(seat, lane, lock);
    } else if (schedule_->Take(round, {binary_writes || settings_->protocol == Protocol::kBinary,
                                       binary_writes})) {
      pace.StartRound(round.size());
      const Report report = WhileBusy(seat, lock, [&] {
        outbox_->WaitForRoom();
        return lane.Run(round, binary_writes);
      });
      just_heard = report.heard;
      const bool went_down = Conclude(report, round, outages, pace.EndRound(), lane.replies());
      lock.unlock();
      outbox_->Wake();
      lock.lock();
      if (went_down) AwaitRecovery(seat, lane, lock);
    } else if (pace.RanDry()) {
      const uint64_t seen = arrivals_.load(std::memory_order_relaxed);
      lock.unlock();
      Pace::Spin(arrivals_, seen);
      lock.lock();
    } else {
      seat.state = Seat::kAsleep;
      just_heard = false;
      const auto wanted = [&] { return stopped_ || seat.state != Seat::kAsleep; };
      if (!seat.wake.wait_for(lock, kIdleLife, wanted)) break;
    }
  }
  seat.state = Seat::kEmpty;
  const auto is_empty = [](const Seat& each) { return each.state == Seat::kEmpty; };
  if (std::all_of(seats_.begin(), seats_.end(), is_empty)) schedule_.reset();
}

// The writes that want this go on in text meanwhile, on other threads.
void Server::CheckBinary(Seat& seat, Lane& lane, Lock& lock) {
  binary_ = Binary::kChecking;
  const uint64_t outages = outages_;
  const std::optional<Failure> failure = WhileBusy(seat, lock, [&] { return lane.PingBinary(); });
  if (outages != outages_) return;
  // Silence may be a pause, or a text proxy that waits for the end of the line.
  const bool unsure = failure && failure->code == MEMCACHED_TIMEOUT && ++silent_checks_ < 3;
  binary_ = failure ? Binary::kNo : Binary::kYes;
  if (unsure) binary_ = Binary::kUnknown;
}

// Hands a round's replies on, before the next command on any of its keys can run. Returns whether
// the round took the server down.
bool Server::Conclude(const Report& report, Round& round, uint64_t outages, bool quick,
                      ReplyWriter& replies) {
  heard_ = heard_ || report.heard;
  if (report.lost_connection) ++generation_;
  if (report.binary_refused && binary_ == Binary::kYes) binary_ = Binary::kUnknown;
  const bool went_down = report.outage && outages == outages_ && !down_;
  if (report.outage) {
    Failure failure = *report.outage;
    if (!heard_) failure.marks |= kNeverHeard;
    if (went_down) {
      outage_ = failure;
      down_ = true;
      ++outages_;
      ++generation_;
      replies.Write(kHealthId, AnswerOf(failure));
    }
    for (Command* command : round) replies.Settle(*command, AnswerOf(failure));
  }
  schedule_->Finish(round, quick);
  if (down_) FailReady(outage_, replies);
  if (went_down && outage_.code == MEMCACHED_TIMEOUT) {
    // The callers of other lanes, and those queued behind them, need not wait out a timeout too.
    for (Command& command : schedule_->commands()) replies.Settle(command, AnswerOf(outage_));
  }
  outbox_->Put(replies.chunk());
  return went_down;
}

void Server::FailReady(const Failure& failure, ReplyWriter& replies) {
  Round round;
  while (schedule_->Take(round, {})) {
    for (Command* command : round) replies.Settle(*command, AnswerOf(failure));
    schedule_->Finish(round);
    if (replies.chunk().size() >= kFullChunkBytes) outbox_->Put(replies.chunk());
  }
}

// The thread that saw the outage pings until it ends, so that no caller has to wait to find out.
void Server::AwaitRecovery(Seat& seat, Lane& lane, Lock& lock) {
  for (;;) {
    seat.state = Seat::kBusy;
    if (seat.wake.wait_for(lock, settings_->retry_delay, [this] { return stopped_; })) return;
    const std::optional<Failure> failure = WhileBusy(seat, lock, [&] {
      lane.Disconnect();
      return lane.Ping();
    });
    if (!failure) break;
    outage_ = {failure->code, failure->detail, outage_.marks};
  }
  down_ = false;
  heard_ = true;
  // It may be another program now.
  if (settings_->protocol == Protocol::kAuto) binary_ = Binary::kUnknown;
  lane.replies().Write(kHealthId, {});
  outbox_->Put(lane.replies().chunk());
  lock.unlock();
  outbox_->Wake();
  lock.lock();
}

}  // namespace mcn
