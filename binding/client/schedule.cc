#include "client/schedule.h"

#include <libmemcached-1.0/memcached.h>

#include <algorithm>

namespace mcn {
namespace {

// A multi-get fits the library's write buffer. A longer one that meets a stalled server waits a
// whole timeout for each remaining key, and one that meets a closed socket goes on over a new one.
constexpr size_t kMaxReadBytes = MEMCACHED_MAX_BUFFER - 64;
constexpr size_t kMaxReads = 1024;
// The acknowledgements must fit the socket's buffer, since none is read until all are sent.
constexpr size_t kMaxPipelined = 256;
constexpr size_t kMaxPipelinedBytes = size_t{256} << 10U;
// Overlapping costs Connection::kLag harmless commands, which a few real ones do not repay.
constexpr size_t kMinOverlapped = 24;
constexpr size_t kMaxOverlapped = 128;
// A command keeps this much memory for its next use.
constexpr size_t kMaxKeptBytes = 512;

constexpr size_t kPrefetchAhead = 8;

void Prefetch(const Command& command) {
  __builtin_prefetch(&command.header, 1);
  __builtin_prefetch(&command.taken, 1);
  __builtin_prefetch(&command.next_in_bucket, 1);
}

}  // namespace

Schedule::Sort Schedule::SortOf(const Command& command) {
  const Op op = command.header.op;
  if (IsRead(op)) return kReads;
  if (op == Op::kSet) return kSets;
  if (op == Op::kDelete) return kDeletes;
  if (IsWrite(op)) return kWrites;
  return IsCounter(op) ? kCounters : kOthers;
}

void Schedule::Add(const Request& request) {
  if (unused_.empty()) unused_.push_back(&commands_.emplace_back());
  // Another core used these last, and fetching them one by one would take most of this function.
  if (unused_.size() > kPrefetchAhead) Prefetch(*unused_[unused_.size() - 1 - kPrefetchAhead]);
  Command& command = *unused_.back();
  command.bytes.assign(request.key).append(request.value);
  unused_.pop_back();
  command.header = request.header;
  command.taken = false;
  const Cancellation cancellation = command.header.cancellation;
  command.cancelled.store(cancellation == Cancellation::kDone, std::memory_order_relaxed);
  command.answered.store(false, std::memory_order_relaxed);
  if (cancellation == Cancellation::kPossible) cancellable_[command.header.id] = &command;
  if (held_.empty() && !flushing_ && command.header.op != Op::kFlush) return Admit(command);
  held_.push_back(&command);
  AdmitHeld();
}

void Schedule::Cancel(uint32_t id) {
  const auto found = cancellable_.find(id);
  if (found != cancellable_.end()) found->second->cancelled.store(true, std::memory_order_relaxed);
}

void Schedule::Admit(Command& command) {
  ++admitted_;
  if (IsForServer(command.header.op) || chains_.Append(command)) {
    ready_.at(SortOf(command)).push_back(&command);
  }
}

void Schedule::AdmitHeld() {
  while (!held_.empty() && !flushing_) {
    Command& command = *held_.front();
    if (command.header.op == Op::kFlush) {
      if (admitted_ > 0) return;
      flushing_ = true;
    }
    held_.pop_front();
    Admit(command);
  }
}

bool Schedule::WantsLane() const {
  for (size_t sort = 0; sort < kSorts; ++sort) {
    const bool covered = running_.at(sort) > 0 && batched_.at(sort) && quick_.at(sort);
    if (!ready_.at(sort).empty() && !covered) return true;
  }
  return false;
}

bool Schedule::HasBacklog(Sort sort) const {
  size_t count = 0;
  for (const Command* command : ready_.at(sort)) {
    for (; command != nullptr && SortOf(*command) == sort; command = command->next_on_key) {
      if (++count == kMinOverlapped) return true;
    }
  }
  return false;
}

size_t Schedule::MaxCommands(Sort sort, Batching batching) const {
  if (sort == kReads) return kMaxReads;
  if (sort == kOthers || !(sort == kCounters ? batching.counters : batching.writes)) return 1;
  if (sort == kSets || sort == kDeletes) return kMaxPipelined;
  return HasBacklog(sort) ? kMaxOverlapped : 1;
}

bool Schedule::Take(Round& round, Batching batching) {
  for (size_t tried = 0; tried < kSorts; ++tried) {
    const auto sort = static_cast<Sort>(turn_++ % kSorts);
    if (ready_.at(sort).empty()) continue;
    const size_t max_commands = MaxCommands(sort, batching);
    batched_.at(sort) = max_commands >= kMaxPipelined;
    TakeFrom(sort, round, max_commands);
    ++running_.at(sort);
    return true;
  }
  return false;
}

void Schedule::TakeFrom(Sort sort, Round& round, size_t max_commands) {
  std::deque<Command*>& queue = ready_.at(sort);
  const size_t max_bytes = sort == kReads ? kMaxReadBytes : kMaxPipelinedBytes;
  const size_t framing = binary_reads_ ? 24 : 1;
  size_t bytes = 0;
  const auto fits = [&](const Command& command) {
    bytes += command.bytes.size() + framing;
    return round.empty() || (round.size() < max_commands && bytes <= max_bytes);
  };
  while (!queue.empty() && fits(*queue.front())) {
    if (queue.size() > kPrefetchAhead) Prefetch(*queue[kPrefetchAhead]);
    Command* command = queue.front();
    queue.pop_front();
    command->repeats_key = false;
    // Commands of one sort that follow on the key share the connection, which keeps their order.
    for (;;) {
      command->taken = true;
      round.push_back(command);
      command = command->next_on_key;
      if (command == nullptr || SortOf(*command) != sort) break;
      // Reads of one key share one request, which takes no more bytes.
      if (sort == kReads ? round.size() >= max_commands : !fits(*command)) break;
      command->repeats_key = true;
    }
  }
}

void Schedule::Finish(Round& round, bool quick) {
  const Sort sort = SortOf(*round.front());
  --running_.at(sort);
  quick_.at(sort) = quick;
  for (Command* command : round) {
    if (command->header.op == Op::kFlush) flushing_ = false;
    Command* next = IsForServer(command->header.op) ? nullptr : chains_.Remove(*command);
    if (next != nullptr && !next->taken) ready_.at(SortOf(*next)).push_back(next);
    Recycle(*command);
  }
  admitted_ -= round.size();
  round.clear();
  AdmitHeld();
}

void Schedule::Recycle(Command& command) {
  if (command.header.cancellation == Cancellation::kPossible) {
    // If its reply went ahead, the id may name a newer command by now.
    const auto found = cancellable_.find(command.header.id);
    if (found != cancellable_.end() && found->second == &command) cancellable_.erase(found);
  }
  if (command.bytes.capacity() > kMaxKeptBytes) std::string().swap(command.bytes);
  unused_.push_back(&command);
}

}  // namespace mcn
