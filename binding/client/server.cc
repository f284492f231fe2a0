#include "client/server.h"

#include <new>
#include <string_view>
#include <unordered_set>
#include <utility>

namespace mcn {
namespace {

// Which of a lost connection's commands can go again on the next, as if nothing had happened.
std::vector<bool> ChooseResends(const std::vector<Command>& commands,
                                Connection::End::Cause cause) {
  std::vector<bool> resends(commands.size());
  if (cause != Connection::End::kClosed && cause != Connection::End::kRefused) return resends;
  std::unordered_set<std::string_view> written_later;
  for (size_t i = commands.size(); i-- > 0;) {
    const Op op = commands[i].header.op;
    const std::string_view key = KeyOf(commands[i]);
    // While the server still runs the old connection, a write's first copy could land last.
    const bool repeatable = cause == Connection::End::kClosed ? IsRepeatable(op) : IsRead(op);
    // A later write may have taken effect, which would show in any result. A set has none.
    resends[i] =
        repeatable && !commands[i].resent && (op == Op::kSet || written_later.count(key) == 0);
    if (!IsRead(op)) written_later.insert(key);
  }
  return resends;
}

// The caller of a kSetOnce repeats it after a connection failure, which must not race the first.
Answer AnswerFor(const Command& lost, const Connection::End& end) {
  Answer answer = AnswerOf(end.failure);
  if (lost.header.op == Op::kSetOnce && end.cause == Connection::End::kRefused) {
    answer.code = MEMCACHED_WRITE_FAILURE;
  }
  return answer;
}

}  // namespace

Server::Server(Context& context, ListedServer listed)
    : context_(context), listed_(std::move(listed)) {}

// If it is listed again, it starts afresh.
Server::~Server() { listed_.status->down = false; }

void Server::Add(const Request& request) {
  Responder& responder = context_.responder;
  responder.Accept(listed_, request.header);
  if (responder.IsCancelled(request.header)) {
    return responder.Settle(listed_, request.header, {MEMCACHED_FAILURE});
  }
  if (outage_) {
    Answer refusal = AnswerOf(*outage_);
    refusal.marks |= kAlreadyDown;
    return responder.Settle(listed_, request.header, refusal);
  }
  try {
    std::string bytes(request.key);
    if (!request.value.empty()) bytes.append(request.value);
    waiting_.push_back({request.header, std::move(bytes)});
  } catch (const std::bad_alloc&) {
    responder.Settle(listed_, request.header, {MEMCACHED_MEMORY_ALLOCATION_FAILURE});
  }
}

void Server::RepeatOutage() {
  if (outage_) context_.responder.ReportHealth(listed_, AnswerOf(*outage_));
}

void Server::Send() {
  if (!dialer_ || !(dialer_->endpoint() == listed_.dial)) {
    // What was sent to the old address is answered first, which keeps the order.
    if (connection_ && connection_->is_established() && connection_->IsBusy()) return;
    connection_.reset();
    dialer_.emplace(context_.settings, listed_.dial);
    retry_at_ = Clock::now();
  }
  // A process that was frozen, as on Lambda, can get a call before it sees its idle time run out.
  if (connection_ && !waiting_.empty() && !connection_->IsBusy() &&
      connection_->Deadline() <= Clock::now()) {
    connection_.reset();
  }
  if (!connection_ && !waiting_.empty() && !dialer_->IsDialing()) Dial(Clock::now());
  if (connection_) connection_->Send(waiting_);
}

pollfd Server::Interest() const {
  if (connection_) return connection_->Interest();
  return dialer_->IsDialing() ? dialer_->Interest() : pollfd{-1, 0, 0};
}

Clock::time_point Server::Deadline() const {
  if (connection_) return connection_->Deadline();
  if (dialer_->IsDialing()) return dialer_->deadline();
  return outage_ ? retry_at_ : Clock::time_point::max();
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
    ComeUp();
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
    // A login keeps its own time, which has run on through the suspension.
    if (dialer_->login_was_suspended()) return Dial(now);
    return GoDown(std::move(*failure), now);
  }
  connection_.emplace(context_, listed_, std::get<Descriptor>(std::move(*outcome)), now);
}

void Server::OnEnded(Connection::End end, Clock::time_point now) {
  std::vector<Command> lost = connection_->Abandon();
  connection_.reset();
  end.failure.dialed_us = dialed_us_;
  if (end.cause == Connection::End::kOutage) {
    waiting_.insert(waiting_.begin(), std::make_move_iterator(lost.begin()),
                    std::make_move_iterator(lost.end()));
    return GoDown(std::move(end.failure), now);
  }
  if (!lost.empty()) listed_.status->precautions.OnCommandsLost(now);
  const std::vector<bool> resends = ChooseResends(lost, end.cause);
  for (size_t i = 0; i < lost.size(); ++i) {
    if (!resends[i]) context_.responder.Settle(listed_, lost[i].header, AnswerFor(lost[i], end));
  }
  for (size_t i = lost.size(); i-- > 0;) {
    if (resends[i]) waiting_.push_front({lost[i].header, std::move(lost[i].bytes), true});
  }
}

// Every command fails now, so that a queue does not multiply the wait.
void Server::GoDown(Failure failure, Clock::time_point now) {
  failure.dialed_us = dialed_us_;
  if (!listed_.status->heard) failure.marks |= kNeverHeard;
  listed_.status->down = true;
  if (!outage_) context_.responder.ReportHealth(listed_, AnswerOf(failure));
  for (const Command& command : std::exchange(waiting_, {})) {
    context_.responder.Settle(listed_, command.header, AnswerOf(failure));
  }
  outage_ = std::move(failure);
  retry_at_ = now + context_.settings.retry_delay;
}

void Server::ComeUp() {
  listed_.status->heard = true;
  listed_.status->down = false;
  outage_.reset();
  // Even without an outage: JavaScript may know of one from before the server left the list.
  context_.responder.ReportHealth(listed_, {});
}

}  // namespace mcn
