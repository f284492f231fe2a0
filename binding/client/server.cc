#include "client/server.h"

#include <string_view>
#include <unordered_map>
#include <utility>
#include <vector>

namespace mcn {
namespace {

// The caller of a kSetOnce repeats it after a connection failure, which must not race the first.
Answer AnswerFor(Op lost, const Connection::End& end) {
  Answer answer = AnswerOf(end.failure);
  if (lost == Op::kSetOnce && end.cause == Connection::End::kRefused) {
    answer.code = MEMCACHED_WRITE_FAILURE;
  }
  return answer;
}

}  // namespace

Server::Server(Context& context, ListedServer listed)
    : context_(context), listed_(std::move(listed)) {}

// If it is listed again, it starts afresh.
Server::~Server() { listed_.status->down = false; }

void Server::Add(const Command& command) {
  Responder& responder = context_.responder;
  responder.Accept(command.header);
  if (responder.IsCancelled(command.header)) {
    return responder.Settle(listed_, command.header, {MEMCACHED_FAILURE});
  }
  if ((command.header.marks & kTimed) != 0) listed_.status->precautions.KeepOpen();
  if (!outage_ || (command.header.marks & kRepair) != 0) return queue_.Add(command);
  Answer refusal = AnswerOf(*outage_);
  refusal.marks |= held_until_ ? kAlreadyDown | kHeld : kAlreadyDown;
  responder.Settle(listed_, command.header, refusal);
}

void Server::Reset(const Answer& answer) {
  connection_.reset();
  dialer_.reset();
  queue_.SettleAll(answer);
}

void Server::Trim() {
  queue_.Trim();
  if (connection_) connection_->Trim();
}

void Server::RepeatOutage() {
  if (outage_) context_.responder.ReportHealth(listed_, AnswerOf(*outage_));
  if (held_until_) ReportHeld();
}

void Server::Send() {
  if (held_until_ && *held_until_ <= Clock::now()) ComeUp();
  if (!dialer_ || !(dialer_->endpoint() == listed_.dial)) {
    // What was sent to the old address is answered first, which keeps the order.
    if (connection_ && connection_->is_established() && connection_->IsBusy()) return;
    connection_.reset();
    dialer_.emplace(context_.settings, listed_.dial);
    retry_at_ = Clock::now();
  }
  // A process that was frozen, as on Lambda, can get a call before it sees its idle time run out.
  if (connection_ && queue_.HasWaiting() && connection_->IsStale(Clock::now())) connection_.reset();
  if (!connection_ && queue_.HasWaiting() && !dialer_->IsDialing()) Dial(Clock::now());
  if (connection_) connection_->Send();
}

pollfd Server::Interest() const {
  if (connection_) return connection_->Interest();
  return dialer_->IsDialing() ? dialer_->Interest() : pollfd{-1, 0, 0};
}

Clock::time_point Server::Deadline() const {
  if (connection_) return connection_->Deadline();
  if (dialer_->IsDialing()) return dialer_->deadline();
  return outage_ || is_kept_open() ? retry_at_ : Clock::time_point::max();
}

void Server::Continue(short events, Clock::time_point now) {
  if (!connection_) {
    // While the server is down it is dialled without a command, so that no caller has to wait.
    return dialer_->IsDialing() ? OnDialed(dialer_->Continue(events != 0, now), now) : Dial(now);
  }
  const bool was_established = connection_->is_established();
  if (std::optional<Connection::End> end = connection_->Continue(events, now)) {
    OnEnded(std::move(*end), now);
  } else if (!was_established && connection_->is_established()) {
    OnAnswered(now);
  }
}

void Server::Discount(Clock::time_point from, Clock::time_point to) {
  if (!IsAwaited()) return;
  connection_ ? connection_->Discount(from, to) : dialer_->Discount(from, to);
}

void Server::Dial(Clock::time_point now) {
  dialed_us_ = now.time_since_epoch() / std::chrono::microseconds(1);
  OnDialed(dialer_->Start(now), now);
}

void Server::OnDialed(std::optional<Dialer::Outcome> outcome, Clock::time_point now) {
  if (!outcome) return;
  if (auto* failure = std::get_if<Failure>(&*outcome)) {
    // A login keeps its own time, which has run on through the suspension. The next turn dials
    // again.
    if (dialer_->login_was_suspended()) return;
    return GoDown(std::move(*failure), now);
  }
  connection_.emplace(context_, listed_, queue_, std::get<Descriptor>(std::move(*outcome)), now);
}

void Server::OnEnded(Connection::End end, Clock::time_point now) {
  connection_->SettleHeld();
  connection_.reset();
  retry_at_ = now + context_.settings.retry_delay;
  end.failure.dialed_us = dialed_us_;
  if (end.cause == Connection::End::kOutage) return GoDown(std::move(end.failure), now);
  ResendOrFail(end, now);
}

// A command that was sent and has no answer goes again if that is as if nothing had happened.
void Server::ResendOrFail(const Connection::End& end, Clock::time_point now) {
  std::vector<CommandQueue::Entry*> lost;
  std::unordered_map<std::string_view, const CommandQueue::Entry*> last_writes;
  for (auto each = queue_.begin(); each < queue_.waiting(); each = queue_.After(each)) {
    CommandQueue::Entry& entry = queue_.At(each);
    if (entry.is_settled) continue;
    lost.push_back(&entry);
    if (!Is(entry.op(), kRead)) last_writes[entry.key()] = &entry;
  }
  if (!lost.empty()) listed_.status->precautions.OnCommandsLost(now);
  for (CommandQueue::Entry* entry : lost) {
    const Op op = entry->op();
    // While the server still runs the old connection, a write's first copy could land last.
    const bool is_repeatable = (end.cause == Connection::End::kClosed && Is(op, kRepeatable)) ||
                               (end.cause == Connection::End::kRefused && Is(op, kRead));
    // A later write may have taken effect, which would show in any result. A set has none.
    const auto write = last_writes.find(entry->key());
    const bool is_overtaken = op != Op::kSet && write != last_writes.end() && write->second > entry;
    if (!is_repeatable || is_overtaken || entry->is_resent)
      queue_.Settle(*entry, AnswerFor(op, end));
    entry->is_resent = true;
  }
  queue_.Rewind();
}

// Every command fails now, so that a queue does not multiply the wait.
void Server::GoDown(Failure failure, Clock::time_point now) {
  failure.dialed_us = dialed_us_;
  if (!listed_.status->heard) failure.marks |= kNeverHeard;
  if (!outage_ || held_until_) context_.responder.ReportHealth(listed_, AnswerOf(failure));
  held_until_.reset();
  listed_.status->down = true;
  outage_ = std::move(failure);
  retry_at_ = now + context_.settings.retry_delay;
  queue_.SettleAll(AnswerOf(*outage_));
}

// A server that returns may hold old values, which other processes need time to repair too.
void Server::OnAnswered(Clock::time_point now) {
  listed_.status->heard = true;
  if (!outage_ || context_.settings.hold.count() == 0) return ComeUp();
  if (held_until_) return;
  ReportHeld();
  held_until_ = now + context_.settings.hold;
}

void Server::ReportHeld() {
  context_.responder.ReportHealth(listed_, {MEMCACHED_SUCCESS, {}, 0, 0, kHeld});
}

void Server::ComeUp() {
  // Even without an outage: JavaScript may know of one from before the server left the list.
  context_.responder.ReportHealth(listed_, {});
  listed_.status->down = false;
  outage_.reset();
  held_until_.reset();
}

}  // namespace mcn
