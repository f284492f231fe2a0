#include "client/connection.h"

#include <string>
#include <utility>

#include "probe_key.h"

namespace mcn {
namespace {

// A connection that has been quiet this long may have been lost without a word.
constexpr std::chrono::milliseconds kTrustedIdleTime{250};

// A connection that is kept open is probed this often, so that no firewall drops it as idle.
constexpr std::chrono::seconds kKeptIdleTime{30};

constexpr size_t kMaxKeptInput = size_t{8} << 20U;

// Whether a command waits that would fail with a lost connection, and has time for a probe first.
bool NeedsProbe(const CommandQueue& queue) {
  for (auto each = queue.waiting(); each < queue.end(); each = queue.After(each)) {
    const CommandHeader& header = queue.At(each).header;
    if (!Is(header.op, kRepeatable) && (header.marks & kTimed) == 0) return true;
  }
  return false;
}

}  // namespace

Connection::Connection(Context& context, const ListedServer& server, CommandQueue& queue,
                       Descriptor socket, Clock::time_point now)
    : context_(context),
      server_(server),
      queue_(queue),
      socket_(std::move(socket)),
      pipeline_(context, server, queue, socket_) {
  // The address may lead to another service, or to a server that wants another protocol.
  StartProbe(now);
}

void Connection::StartProbe(Clock::time_point now) {
  StartCheck(OwnCommand(Op::kPing, server_.status->precautions.probe_key()), now);
}

void Connection::StartCheck(const Command& command, Clock::time_point now) {
  check_ = command.header.op;
  socket_.Queue(context_.writer.Write(command));
  socket_.Send();
  last_progress_ = now;
}

void Connection::Send() {
  if (check_ || !queue_.HasWaiting()) return;
  const Clock::time_point now = Clock::now();
  const bool was_busy = IsBusy();
  if (!was_busy && now - last_heard_ > kTrustedIdleTime && NeedsProbe(queue_)) {
    return StartProbe(now);
  }
  while (queue_.HasWaiting() && socket_.HasRoom() && pipeline_.HasRoom()) {
    pipeline_.WriteRound(now);
    socket_.Send();
  }
  // Not `now`: writing can settle commands, and so wait for JavaScript to take replies.
  if (!was_busy) last_progress_ = Clock::now();
}

Clock::time_point Connection::Deadline() const {
  if (!IsBusy()) return last_heard_ + (is_kept_open() ? kKeptIdleTime : kIdleLife);
  const Clock::time_point deadline = last_progress_ + context_.settings.timeout;
  return established_ ? deadline : deadline + context_.settings.handshake;
}

// One that is kept open gets that far only if its probe is long overdue, as after a suspension.
bool Connection::IsStale(Clock::time_point now) const {
  return !IsBusy() && now >= Deadline() + (is_kept_open() ? kIdleLife : std::chrono::seconds(0));
}

std::optional<Connection::End> Connection::Continue(short events, Clock::time_point now) {
  if (events == 0 && !IsBusy() && !IsStale(now)) {
    StartProbe(now);
    return std::nullopt;
  }
  if (events == 0 && check_) server_.status->precautions.OnProbeFailed();
  if (events == 0) return IsBusy() ? End{End::kOutage, {MEMCACHED_TIMEOUT}} : End{End::kIdle};
  last_progress_ = now;
  if ((events & POLLOUT) != 0) socket_.Send();
  if (events == POLLOUT) return std::nullopt;
  if (std::optional<Failure> failure = socket_.Receive()) {
    const bool closed = failure->code == MEMCACHED_CONNECTION_FAILURE;
    return Ending(closed ? End::kClosed : End::kBroken, std::move(*failure));
  }
  last_heard_ = now;
  return check_ ? ReadCheck(now) : ReadReplies(now);
}

Connection::End Connection::Ending(End::Cause cause, Failure failure) const {
  return {established_ ? cause : End::kOutage, std::move(failure)};
}

std::optional<Connection::End> Connection::ReadCheck(Clock::time_point now) {
  ByteQueue& input = socket_.input();
  const Reply reply = context_.reader.Read(*check_, 0, input.data(), input.size());
  if (reply.kind == Reply::kIncomplete) return std::nullopt;
  if (reply.is_refusal) server_.status->precautions.OnProbeFailed();
  Failure failure = FailureOf(reply.answer);
  input.Remove(reply.size);
  const bool was_login = check_ == Op::kSet;
  const Settings& settings = context_.settings;
  // Only now that the server has asked: any other would store the password as an item.
  if (failure.code == MEMCACHED_AUTH_FAILURE && !established_ && !was_login && !settings.binary &&
      !settings.login.username.empty()) {
    // Under `memcached -Y`, the first set on a connection holds the credentials.
    const std::string credentials = settings.login.username + ' ' + settings.login.password;
    StartCheck(OwnCommand(Op::kSet, kProbeKey, credentials), now);
    return std::nullopt;
  }
  if (failure.code != MEMCACHED_SUCCESS) return Ending(End::kBroken, std::move(failure));
  if (!input.empty()) return Ending(End::kBroken, {MEMCACHED_PROTOCOL_ERROR});
  check_.reset();
  established_ = true;
  return std::nullopt;
}

std::optional<Connection::End> Connection::ReadReplies(Clock::time_point now) {
  std::optional<Pipeline::Break> broken = pipeline_.ReadReplies(now);
  // The memory of a huge reply goes at once, since JavaScript is about to copy that reply.
  ByteQueue& input = socket_.input();
  if (input.empty() && input.capacity() > kMaxKeptInput) input = {};
  if (!broken) return std::nullopt;
  return End{broken->is_garbage ? End::kBroken : End::kRefused, std::move(broken->failure)};
}

}  // namespace mcn
