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

// A proxy may hang up on these, which must cost no other command.
bool GoesAlone(const Command& command) { return command.header.op >= Op::kStats; }

Pipeline::Break OutOfStep() {
  return {{MEMCACHED_CONNECTION_FAILURE, "it refused an earlier command"}};
}

}  // namespace

bool Pipeline::HasRoomFor(const Command& next) const {
  if (rounds_.empty()) return true;
  return rounds_.size() < context_.settings.max_rounds && !GoesAlone(next) &&
         !GoesAlone(requests_.back().command);
}

// Reads gather into multi-gets, which other commands pass unless they share a key.
void Pipeline::WriteRound(std::deque<Command>& waiting, Socket& socket, Clock::time_point now) {
  const size_t before = requests_.size();
  size_t count = 0;
  size_t bytes = 0;
  while (!waiting.empty() && count < kMaxRoundCommands && bytes < kMaxRoundBytes) {
    Command& command = waiting.front();
    const bool alone = GoesAlone(command);
    if (alone && (count > 0 || before > 0)) break;
    ++count;
    bytes += command.bytes.size();
    if (context_.responder.IsCancelled(command.header)) {
      context_.responder.Settle(server_, command.header, {MEMCACHED_FAILURE});
    } else if (IsRead(command.header.op)) {
      AddRead(std::move(command), precautions().MayJoinReads(now), socket);
    } else {
      WriteOne(std::move(command), socket);
    }
    waiting.pop_front();
    if (alone) break;
  }
  for (const bool with_cas : {false, true}) WriteReads(with_cas, socket);
  WriteReadAfterCounters(requests_.size() - before, socket);
  if (requests_.size() > before) rounds_.push_back({requests_.size() - before, now});
}

void Pipeline::WriteOne(Command&& command, Socket& socket) {
  if (command.header.op == Op::kPing) precautions().GiveProbeKey(command);
  for (const bool with_cas : {false, true}) {
    const std::unique_ptr<MultiGet>& reads = open_reads_.at(with_cas);
    if (reads && reads->Has(KeyOf(command))) WriteReads(with_cas, socket);
  }
  try {
    socket.Queue(context_.writer.Write(command));
  } catch (const std::bad_alloc&) {
    return FailForMemory(command);
  }
  requests_.push_back({std::move(command)});
}

void Pipeline::AddRead(Command&& command, bool may_join, Socket& socket) {
  const bool with_cas = command.header.op == Op::kGets;
  std::unique_ptr<MultiGet>& reads = open_reads_.at(with_cas);
  if (reads && !context_.writer.FitsRead(reads->size() + 1,
                                         reads->key_bytes() + command.header.key_length)) {
    WriteReads(with_cas, socket);
  }
  if (!reads) {
    if (spare_reads_.empty()) spare_reads_.push_back(std::make_unique<MultiGet>());
    reads = std::move(spare_reads_.back());
    spare_reads_.pop_back();
  }
  reads->Add(std::move(command));
  if (!may_join) WriteReads(with_cas, socket);
}

void Pipeline::WriteReads(bool with_cas, Socket& socket) {
  std::unique_ptr<MultiGet>& reads = open_reads_.at(with_cas);
  if (!reads) return;
  reads->ListKeys(keys_);
  try {
    socket.Queue(context_.writer.WriteRead(keys_, with_cas));
  } catch (const std::bad_alloc&) {
    return std::exchange(reads, nullptr)->TakeRest([this](const Command& read) {
      FailForMemory(read);
    });
  }
  requests_.push_back({{}, std::move(reads), context_.writer.keys_in_last_read() > 1});
}

// Any count fits any counter, but none fits a read, so its reply shows a shift before they settle.
void Pipeline::WriteReadAfterCounters(size_t round_size, Socket& socket) {
  const auto is_counter = [](const Request& each) { return IsCounter(each.command.header.op); };
  if (round_size < kCountersPerCheck ||
      !std::all_of(requests_.end() - kCountersPerCheck, requests_.end(), is_counter)) {
    return;
  }
  keys_.assign(1, precautions().probe_key());
  try {
    socket.Queue(context_.writer.WriteRead(keys_, false));
  } catch (const std::bad_alloc&) {
    return;  // the counters are on their way, and go unchecked
  }
  Request& probe = requests_.emplace_back();
  probe.command.header.op = Op::kGet;
  probe.is_probe = true;
}

void Pipeline::FailForMemory(const Command& command) {
  context_.responder.Settle(server_, command.header, {MEMCACHED_MEMORY_ALLOCATION_FAILURE});
}

std::optional<Pipeline::Break> Pipeline::ReadReplies(ByteQueue& input, Clock::time_point now) {
  while (!input.empty()) {
    if (requests_.empty()) return FailHeld({MEMCACHED_PROTOCOL_ERROR});
    Request& request = requests_.front();
    const Command& command = request.reads ? request.reads->any() : request.command;
    const Reply reply = context_.reader.Read(command, input.view());
    if (reply.kind == Reply::kIncomplete) break;
    if (reply.kind == Reply::kGarbage) {
      return FailHeld({reply.answer.code, std::string(reply.answer.data)});
    }
    if (reply.is_refusal && !TakePrecautions(request, now)) return OutOfStep();
    if (!Settle(request, reply, now)) return FailHeld({MEMCACHED_PROTOCOL_ERROR});
    if (reply.kind != Reply::kItem) Finish(now);
    if (reply.kind == Reply::kLastAnswer) return OutOfStep();
    input.Remove(reply.size);
  }
  return std::nullopt;
}

// False if the connection cannot go on. An error ends twemproxy's reply to a multi-get, but
// memcached's proxy goes on with the other keys. So they are asked for again on a new connection.
bool Pipeline::TakePrecautions(const Request& refused, Clock::time_point now) {
  if (refused.is_probe || refused.command.header.op == Op::kPing) precautions().OnProbeFailed();
  if (refused.reads) precautions().OnReadRefused(now);
  return !refused.has_several_keys;
}

// False for an item that was not asked for.
bool Pipeline::Settle(Request& request, const Reply& reply, Clock::time_point now) {
  Answer answer = reply.answer;
  const auto settle = [&](const Command& command) {
    const bool drops_value = command.header.op == Op::kExists && answer.code == MEMCACHED_SUCCESS;
    context_.responder.Settle(server_, command.header, drops_value ? Answer{} : answer);
  };
  // A set has no result to shift, so it waits only to keep the order.
  const bool has_result = request.command.header.op != Op::kSet;
  const bool is_held =
      !request.reads && rounds_.front().requests > 1 && (has_result || !held_.empty());
  if (!is_held) SettleHeld();
  if (request.is_probe) return true;
  if (!request.reads) {
    if (request.command.header.op == Op::kPing) {
      answer.number = (now - rounds_.front().sent) / std::chrono::microseconds(1);
    }
    if (is_held) {
      held_.push_back(
          {request.command.header, answer.code, answer.number, std::string(answer.data)});
    } else {
      settle(request.command);
    }
    return true;
  }
  if (reply.kind == Reply::kItem || reply.kind == Reply::kLastItem) {
    if (!request.reads->TakeKey(reply.key, settle)) return false;
    answer = {MEMCACHED_NOTFOUND};
  }
  if (reply.kind != Reply::kItem) request.reads->TakeRest(settle);
  return true;
}

void Pipeline::SettleHeld() {
  for (const HeldResult& held : held_) {
    context_.responder.Settle(server_, held.command, {held.code, held.data, 0, held.number});
  }
  held_.clear();
}

Pipeline::Break Pipeline::FailHeld(Failure garbage) {
  for (const HeldResult& held : held_) {
    context_.responder.Settle(server_, held.command, AnswerOf(garbage));
  }
  held_.clear();
  return {std::move(garbage), true};
}

// Forgets the oldest request.
void Pipeline::Finish(Clock::time_point now) {
  if (std::unique_ptr<MultiGet>& reads = requests_.front().reads) {
    reads->Clear();
    if (spare_reads_.size() < context_.settings.max_rounds)
      spare_reads_.push_back(std::move(reads));
  }
  requests_.pop_front();
  if (--rounds_.front().requests > 0) return;
  const uint64_t took = (now - rounds_.front().sent) / std::chrono::nanoseconds(1);
  std::atomic<uint64_t>& smoothed = server_.status->round_trip_ns;
  const uint64_t old = smoothed.load(std::memory_order_relaxed);
  smoothed.store(old == 0 ? took : (7 * old + took) / 8, std::memory_order_relaxed);
  rounds_.pop_front();
}

std::vector<Command> Pipeline::Abandon() {
  SettleHeld();
  std::vector<Command> commands;
  const auto keep = [&](Command& command) { commands.push_back(std::move(command)); };
  for (Request& request : requests_) {
    if (request.is_probe) continue;
    request.reads ? request.reads->TakeRest(keep) : keep(request.command);
  }
  requests_.clear();
  rounds_.clear();
  return commands;
}

}  // namespace mcn
