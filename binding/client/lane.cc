#include "client/lane.h"

#include <algorithm>
#include <charconv>
#include <utility>

namespace mcn {
namespace {

// A connection that has been quiet this long may have been closed by a restart or a proxy.
constexpr std::chrono::milliseconds kTrustedIdleTime{250};

// The server is there, and said no.
bool IsRefusal(memcached_return_t code) {
  return code == MEMCACHED_ERROR || code == MEMCACHED_CLIENT_ERROR ||
         code == MEMCACHED_SERVER_ERROR || code == MEMCACHED_SERVER_MEMORY_ALLOCATION_FAILURE ||
         code == MEMCACHED_INVALID_ARGUMENTS || code == MEMCACHED_E2BIG;
}

}  // namespace

Lane::Lane(const Settings& settings, uint16_t server, Outbox& outbox)
    : protocol_(settings.protocol),
      connect_timeout_(settings.connect_timeout),
      name_check_(settings.servers[server].host),
      replies_(server),
      exchange_(replies_, outbox),
      text_{{settings, settings.servers[server], false}},
      binary_{{settings, settings.servers[server], true}},
      counters_{{settings, settings.servers[server], false}, false},
      admin_{{settings, settings.servers[server], protocol_ == Protocol::kBinary}, false} {}

void Lane::Disconnect() {
  text_.connection.Close();
  binary_.connection.Close();
  counters_.connection.Close();
  admin_.connection.Close();
}

std::optional<Failure> Lane::Ping(Channel& channel) {
  Connection& connection = channel.connection;
  if (!connection.is_open()) {
    if (auto failure = name_check_.Run(connect_timeout_)) return failure;
  }
  memcached_return_t code =
      connection.is_open() ? MEMCACHED_SUCCESS : connection.Open(channel.for_keys);
  if (code == MEMCACHED_SUCCESS) code = connection.Ping();
  channel.last_heard = Clock::now();
  if (code == MEMCACHED_SUCCESS) return std::nullopt;
  Failure failure = connection.Explain(code);
  connection.Close();
  return failure;
}

std::optional<Failure> Lane::Ping() {
  std::optional<Failure> failure = Ping(protocol_ == Protocol::kBinary ? binary_ : text_);
  // A proxy refuses the probe if the one server behind it that holds the key is down.
  return failure && IsRefusal(failure->code) ? std::nullopt : failure;
}

// In 'auto', reads go in text, which is faster. So do counters, since binary takes a value that is
// not a number for garbage.
Lane::Channel& Lane::ChannelFor(const Attempt& attempt) {
  const Op op = unsettled_.front()->header.op;
  if (IsForServer(op)) return admin_;
  if (IsCounter(op) && attempt.binary_writes && attempt.overlap && unsettled_.size() > 1) {
    // A connection that runs behind cannot be pinged.
    if (Clock::now() - counters_.last_heard > kTrustedIdleTime) counters_.connection.Close();
    return counters_;
  }
  return protocol_ == Protocol::kBinary || (attempt.binary_writes && IsWrite(op)) ? binary_ : text_;
}

// Whether sending the commands twice does, and reports, the same as sending them once.
bool Lane::AllIdempotent() const {
  return std::all_of(unsettled_.begin(), unsettled_.end(), [](const Command* command) {
    const Op op = command->header.op;
    return IsRead(op) || op == Op::kSet || op == Op::kTouch;
  });
}

Report Lane::Run(const Round& round, bool binary_writes) {
  unsettled_ = round;
  Attempt attempt{binary_writes};
  while (!attempt.report.outage && DropSettled()) {
    Channel& channel = ChannelFor(attempt);
    // A command may have been cancelled during the preparation.
    if (Prepare(channel, attempt) && DropSettled()) Send(channel, attempt);
  }
  return std::move(attempt.report);
}

// Returns whether any command is left to send.
bool Lane::DropSettled() {
  const auto settled = [this](Command* command) {
    if (command->cancelled.load(std::memory_order_relaxed)) {
      replies_.Settle(*command, {MEMCACHED_FAILURE});
    }
    return command->answered.load(std::memory_order_relaxed);
  };
  unsettled_.erase(std::remove_if(unsettled_.begin(), unsettled_.end(), settled), unsettled_.end());
  return !unsettled_.empty();
}

// Pings first where a failure of the command itself would cost too much or say too little.
// Returns false if that failed.
bool Lane::Prepare(Channel& channel, Attempt& attempt) {
  const Op op = unsettled_.front()->header.op;
  const bool binary = channel.connection.binary();
  const bool was_open = channel.connection.is_open();
  // A new connection may lead to the wrong service, protocol or credentials, on which the library
  // can abort. A proxy hangs up on commands for the server, which must not look like an outage.
  const bool needed = !was_open || IsForServer(op) ||
                      (&channel != &counters_ &&
                       Clock::now() - channel.last_heard > kTrustedIdleTime && !AllIdempotent());
  std::optional<Failure> failure = needed ? Ping(channel) : std::nullopt;
  attempt.report.heard = attempt.report.heard || !failure;
  if (!failure || (!binary && IsRefusal(failure->code))) return true;

  const bool silent =
      failure->code == MEMCACHED_TIMEOUT || failure->code == MEMCACHED_HOST_LOOKUP_FAILURE;
  if (!silent && was_open) {
    attempt.report.lost_connection = true;
  } else if (!silent && &channel == &counters_) {
    // A server at its limit of connections can still count over the one that it has.
    attempt.overlap = false;
  } else if (!silent && binary && protocol_ == Protocol::kAuto) {
    attempt.report.binary_refused = true;
    attempt.binary_writes = false;
  } else {
    attempt.report.outage = std::move(failure);
  }
  return false;
}

void Lane::Send(Channel& channel, Attempt& attempt) {
  Connection& connection = channel.connection;
  const Op op = unsettled_.front()->header.op;
  const bool was_open = connection.is_open();
  const bool overlap = &channel == &counters_ || (attempt.overlap && connection.binary() &&
                                                  IsWrite(op) && unsettled_.size() > 1);
  size_t sent = 1;
  memcached_return_t code = was_open ? MEMCACHED_SUCCESS : connection.Open(channel.for_keys);
  if (code == MEMCACHED_SUCCESS) code = exchange_.Run(connection, unsettled_, overlap, sent);
  if (code == MEMCACHED_SUCCESS) {
    channel.last_heard = Clock::now();
    attempt.report.heard = true;
    return;
  }

  Failure failure = connection.Explain(code);
  connection.Close();
  const auto is_answered = [](const Command* command) { return command->answered.load(); };
  if (sent == 0 && failure.code != MEMCACHED_TIMEOUT) {
    // The connection would not fall behind. Nothing was sent, and the commands go singly.
    attempt.overlap = false;
    return;
  }
  if (IsRefusal(failure.code)) {
    attempt.report.heard = true;
    // The library hangs up at a refusal. The writes after it are on their way, so they fail with
    // it: sent again, they could be overtaken by their own first copies.
    if (IsWrite(op) && sent > 1) failure.detail = "for this write or one sent just before it";
  } else if (failure.code == MEMCACHED_TIMEOUT || !was_open) {
    attempt.report.outage = std::move(failure);
    return;
  } else if (failure.code == MEMCACHED_CONNECTION_FAILURE && !IsForServer(op)) {
    attempt.report.lost_connection = true;
    Disconnect();
    const bool idle = std::none_of(unsettled_.begin(), unsettled_.end(), is_answered);
    if (idle && AllIdempotent() && std::exchange(attempt.may_resend, false)) return;
  } else if (failure.code == MEMCACHED_UNKNOWN_READ_FAILURE && IsCounter(op) &&
             connection.binary() && HoldsNoNumber(channel, *unsettled_.front())) {
    failure = {MEMCACHED_CLIENT_ERROR, ""};
  }
  for (size_t i = 0; i < sent; ++i) replies_.Settle(*unsettled_[i], AnswerOf(failure));
}

// The library takes a binary server's "not a number" for garbage, so look at the value.
bool Lane::HoldsNoNumber(Channel& channel, const Command& counter) {
  if (Ping(channel)) return false;
  Connection& connection = channel.connection;
  const std::string_view key = KeyOf(counter);
  const memcached_result_st* item = nullptr;
  const memcached_result_st* end = nullptr;
  if (connection.RequestItems({key.data()}, {key.size()}, false) != MEMCACHED_SUCCESS ||
      connection.NextItem(item) != MEMCACHED_SUCCESS || connection.NextItem(end) != MEMCACHED_END) {
    connection.Close();
    return false;
  }
  std::string_view digits(memcached_result_value(item), memcached_result_length(item));
  digits = digits.substr(0, digits.find_last_not_of(' ') + 1);
  uint64_t number = 0;
  const auto [stop, error] = std::from_chars(digits.data(), digits.data() + digits.size(), number);
  return error != std::errc() || stop != digits.data() + digits.size();
}

}  // namespace mcn
