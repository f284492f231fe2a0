#pragma once

#include <chrono>
#include <cstdint>
#include <optional>

#include "client/command.h"
#include "client/connection.h"
#include "client/exchange.h"
#include "client/name_check.h"
#include "client/outbox.h"
#include "client/replies.h"
#include "client/settings.h"

namespace mcn {

// What a round showed of the server.
struct Report {
  std::optional<Failure> outage;  // the server is down; some commands have no reply yet
  bool heard = false;             // it answered
  bool lost_connection = false;   // other connections are probably dead too
  bool binary_refused = false;    // it no longer speaks binary
};

// One I/O thread's connections to its server. It picks the connection for a round, and decides
// what may be sent again after a failure. That thread alone uses it.
class Lane {
 public:
  Lane(const Settings& settings, uint16_t server, Outbox& outbox);

  // Leaves the replies in replies(). `binary_writes` says that an 'auto' server speaks binary.
  Report Run(const Round& round, bool binary_writes);
  // Nothing if the server answers, in the client's protocol.
  std::optional<Failure> Ping();
  std::optional<Failure> PingBinary() { return Ping(binary_); }
  void Disconnect();
  ReplyWriter& replies() { return replies_; }

 private:
  using Clock = std::chrono::steady_clock;
  struct Channel {
    Connection connection;
    bool for_keys = true;
    Clock::time_point last_heard{};
  };
  // The state of one Run.
  struct Attempt {
    bool binary_writes = false;
    bool overlap = true;
    bool may_resend = true;
    Report report{};
  };

  Channel& ChannelFor(const Attempt& attempt);
  [[nodiscard]] bool AllIdempotent() const;
  std::optional<Failure> Ping(Channel& channel);
  bool DropSettled();
  bool Prepare(Channel& channel, Attempt& attempt);
  void Send(Channel& channel, Attempt& attempt);
  bool HoldsNoNumber(Channel& channel, const Command& counter);

  Protocol protocol_;
  std::chrono::milliseconds connect_timeout_;
  NameCheck name_check_;
  ReplyWriter replies_;
  Exchange exchange_;
  Channel text_;
  Channel binary_;
  Channel counters_;  // for overlapped counters
  Channel admin_;     // for commands to the server
  Round unsettled_;
};

}  // namespace mcn
