#include "client/pipeline.h"

#include <algorithm>
#include <new>
#include <utility>

namespace mcn {
namespace {

// What is not yet in a round can still be cancelled, and is not lost with a connection.
constexpr size_t kMaxRoundCommands = 1024;
constexpr size_t kMaxRoundBytes = size_t{256} << 10U;

// A shorter run of counters is not worth one more command, which a serverless cache bills.
constexpr ptrdiff_t kCountersPerCheck = 20;

constexpr size_t kMaxStatisticsBytes = size_t{64} << 20U;

Pipeline::Break OutOfStep() {
  return {{MEMCACHED_CONNECTION_FAILURE, "it refused an earlier command"}};
}

}  // namespace

bool Pipeline::HasRoom() const {
  if (rounds_.empty()) return true;
  return rounds_.size() < context_.settings.max_rounds &&
         !Is(queue_.At(queue_.waiting()).op(), kAlone) && !Is(requests_.back().op, kAlone);
}

// Reads gather into multi-gets, which other commands pass unless they share a key.
void Pipeline::WriteRound(Clock::time_point now) {
  const size_t before = requests_.size();
  const bool may_join = precautions().MayJoinReads(now);
  size_t bytes = 0;
  for (size_t count = 0; queue_.HasWaiting() && count < kMaxRoundCommands && bytes < kMaxRoundBytes;
       ++count) {
    CommandQueue::Entry& entry = queue_.At(queue_.waiting());
    const bool alone = Is(entry.op(), kAlone);
    if (alone && (count > 0 || before > 0)) break;
    bytes += size_t{entry.header.key_length} + entry.header.value_length;
    const Position position = queue_.TakeWaiting();
    if (context_.responder.IsCancelled(entry.header)) {
      queue_.Settle(entry, {MEMCACHED_FAILURE});
    } else if (Is(entry.op(), kRead)) {
      AddRead(position, may_join);
    } else {
      WriteOne(position);
    }
    if (alone) break;
  }
  for (const bool with_cas : {false, true}) WriteReads(with_cas);
  WriteReadAfterCounters(requests_.size() - before);
  if (requests_.size() > before) rounds_.push_back({requests_.size() - before, now});
  if (rounds_.empty()) queue_.Drop();
}

void Pipeline::WriteOne(Position position) {
  Command command = queue_.At(position).command();
  if (command.header.op == Op::kPing) command.key = precautions().probe_key();
  for (const bool with_cas : {false, true}) {
    const std::unique_ptr<MultiGet>& reads = open_reads_.at(with_cas);
    if (reads && reads->Has(command.key)) WriteReads(with_cas);
  }
  try {
    socket_.Queue(context_.writer.Write(command));
  } catch (const std::bad_alloc&) {
    // A large value need not take the other commands with it.
    return queue_.Settle(queue_.At(position), {MEMCACHED_MEMORY_ALLOCATION_FAILURE});
  }
  requests_.push_back({command.header.op, position});
}

void Pipeline::AddRead(Position position, bool may_join) {
  const CommandHeader& header = queue_.At(position).header;
  const bool with_cas = header.op == Op::kGets;
  std::unique_ptr<MultiGet>& reads = open_reads_.at(with_cas);
  if (reads &&
      !context_.writer.FitsRead(reads->size() + 1, reads->key_bytes() + header.key_length)) {
    WriteReads(with_cas);
  }
  if (!reads) {
    if (spare_reads_.empty()) spare_reads_.push_back(std::make_unique<MultiGet>(queue_));
    reads = std::move(spare_reads_.back());
    spare_reads_.pop_back();
  }
  reads->Add(position);
  if (!may_join) WriteReads(with_cas);
}

void Pipeline::WriteReads(bool with_cas) {
  std::unique_ptr<MultiGet>& reads = open_reads_.at(with_cas);
  if (!reads) return;
  reads->ListKeys(keys_);
  socket_.Queue(context_.writer.WriteRead(keys_, with_cas));
  requests_.push_back({with_cas ? Op::kGets : Op::kGet, kNoCommand, std::move(reads),
                       context_.writer.keys_in_last_read()});
}

// Any count fits any counter, but none fits a read, so its reply shows a shift before they settle.
void Pipeline::WriteReadAfterCounters(size_t round_size) {
  const auto is_counter = [](const Request& each) { return Is(each.op, kCounter); };
  if (round_size < kCountersPerCheck ||
      !std::all_of(requests_.end() - kCountersPerCheck, requests_.end(), is_counter)) {
    return;
  }
  keys_.assign(1, precautions().probe_key());
  socket_.Queue(context_.writer.WriteRead(keys_, false));
  requests_.push_back({Op::kGet});
}

std::optional<Pipeline::Break> Pipeline::ReadReplies(Clock::time_point now) {
  ByteQueue& input = socket_.input();
  context_.responder.Mark();
  for (;;) {
    const size_t done = std::min(bytes_to_skip_, input.size());
    input.Remove(done);
    bytes_to_skip_ -= done;
    if (input.empty()) return std::nullopt;
    if (rounds_.empty()) return Distrust({MEMCACHED_PROTOCOL_ERROR});
    const Request& request = requests_[answered_];
    const Reply reply = context_.reader.Read(request.op, request.keys, input.data(), input.size());
    if (reply.kind == Reply::kIncomplete) return std::nullopt;
    if (reply.kind == Reply::kGarbage) return Distrust(FailureOf(reply.answer));
    if (reply.kind == Reply::kLoss) {
      precautions().OnReadRefused(now);  // single keys take less of the server's memory
      return Break{FailureOf(reply.answer)};
    }
    if (reply.is_refusal && !TakePrecautions(request, now)) return OutOfStep();
    if (!Settle(request, reply, now)) return Distrust({MEMCACHED_PROTOCOL_ERROR});
    if (reply.kind != Reply::kItem && reply.kind != Reply::kStatistic) Finish(now);
    if (reply.kind == Reply::kLastAnswer) return OutOfStep();
    bytes_to_skip_ = reply.size;
  }
}

// False if the connection cannot go on. An error ends twemproxy's reply to a multi-get, but
// memcached's proxy goes on with the other keys. So they are asked for again on a new connection.
bool Pipeline::TakePrecautions(const Request& refused, Clock::time_point now) {
  if (refused.reads) {
    precautions().OnReadRefused(now);
  } else if (refused.command == kNoCommand || refused.op == Op::kPing) {
    precautions().OnProbeFailed();
  }
  return refused.keys <= 1;
}

// False for a reply that does not fit, such as an item that was not asked for.
bool Pipeline::Settle(const Request& request, const Reply& reply, Clock::time_point now) {
  if (reply.kind == Reply::kStatistic) {
    for (const std::string_view text : {reply.key, reply.answer.data}) {
      statistics_.Append(text.substr(0, text.find('\0')));
      *statistics_.Reserve(1) = '\0';
      statistics_.Commit(1);
    }
    return statistics_.size() <= kMaxStatisticsBytes;
  }
  if (!request.reads) return SettleOne(request, reply.answer, now);
  if (!held_.empty()) SettleHeld();
  if (reply.kind == Reply::kItem) return request.reads->SettleHit(reply.key, reply.answer);
  request.reads->SettleRest(reply.answer);
  return true;
}

// False for no statistics at all, where the general ones were asked for.
bool Pipeline::SettleOne(const Request& request, Answer answer, Clock::time_point now) {
  const Round& round = rounds_.front();
  if (request.op == Op::kPing) answer.number = (now - round.sent) / std::chrono::microseconds(1);
  if (request.op == Op::kStats && answer.code == MEMCACHED_SUCCESS) {
    if (statistics_.empty() && queue_.At(request.command).header.value_length == 0) return false;
    answer.data = statistics_.view();
  }
  const bool is_held = answered_ + 1 < round.requests;
  if (!is_held) SettleHeld();
  if (request.command == kNoCommand) return true;
  if (is_held) {
    held_.push_back({request.command, answer.code, answer.number, std::string(answer.data)});
  } else {
    queue_.Settle(queue_.At(request.command), answer);
  }
  return true;
}

void Pipeline::SettleHeld() {
  for (const HeldResult& held : held_) {
    queue_.Settle(queue_.At(held.command), {held.code, held.data, 0, held.number});
  }
  held_.clear();
}

// The replies that came with the garbage may be out of step too.
Pipeline::Break Pipeline::Distrust(Failure garbage) {
  context_.responder.Retract(server_, garbage.code);
  for (const HeldResult& held : held_) queue_.Settle(queue_.At(held.command), AnswerOf(garbage));
  held_.clear();
  return {std::move(garbage), true};
}

// Moves on from the oldest request.
void Pipeline::Finish(Clock::time_point now) {
  Request& request = requests_[answered_];
  if (request.op == Op::kStats) statistics_ = {};
  if (request.reads && spare_reads_.size() < context_.settings.max_rounds) {
    request.reads->Clear();
    spare_reads_.push_back(std::move(request.reads));
  }
  if (++answered_ < rounds_.front().requests) return;
  const uint64_t took = (now - rounds_.front().sent) / std::chrono::nanoseconds(1);
  std::atomic<uint64_t>& smoothed = server_.status->round_trip_ns;
  const uint64_t old = smoothed.load(std::memory_order_relaxed);
  smoothed.store(old == 0 ? took : (7 * old + took) / 8, std::memory_order_relaxed);
  requests_.erase(requests_.begin(), requests_.begin() + static_cast<ptrdiff_t>(answered_));
  answered_ = 0;
  rounds_.erase(rounds_.begin());
  queue_.Drop();
}

}  // namespace mcn
