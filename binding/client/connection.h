#pragma once

#include <poll.h>

#include <cstdint>
#include <optional>

#include "client/context.h"
#include "client/pipeline.h"
#include "client/socket.h"

namespace mcn {

// A connection to a server, from its first check to its end. No method waits.
class Connection {
 public:
  // Why it must be dropped.
  struct End {
    enum Cause : uint8_t {
      kIdle,     // it had nothing to do for long
      kClosed,   // by the other side, which so runs nothing more from it
      kRefused,  // the server is out of step after a refusal, but goes on running commands
      kBroken,   // a reply made no sense, or could not be held
      kOutage,   // the server is silent, or has never answered on it
    };
    Cause cause = kIdle;
    Failure failure{};
  };

  // It first checks that the server answers, and logs in if that asks for it.
  Connection(Context& context, const ListedServer& server, CommandQueue& queue, Descriptor socket,
             Clock::time_point now);

  // Whether the server has passed that check.
  [[nodiscard]] bool is_established() const { return established_; }
  // A server may refuse a value before it has taken all of it.
  [[nodiscard]] bool IsBusy() const { return check_ || pipeline_.IsBusy() || socket_.HasUnsent(); }
  // Whether it has been idle for so long that a firewall may have dropped it.
  [[nodiscard]] bool IsStale(Clock::time_point now) const;

  // Sends as many of the waiting commands as it has room for.
  void Send();
  // Call Continue with the events when this has polled as ready, or at the deadline.
  [[nodiscard]] pollfd Interest() const { return socket_.Interest(); }
  [[nodiscard]] Clock::time_point Deadline() const;
  std::optional<End> Continue(short events, Clock::time_point now);
  void Discount(Clock::time_point from, Clock::time_point to) {
    last_progress_ = Discounted(last_progress_, from, to);
  }
  // Call this before dropping a connection that has ended.
  void SettleHeld() { pipeline_.SettleHeld(); }
  void Trim() { socket_.Trim(); }

 private:
  [[nodiscard]] bool is_kept_open() const { return server_.status->precautions.is_kept_open(); }
  void StartProbe(Clock::time_point now);
  void StartCheck(const Command& command, Clock::time_point now);
  std::optional<End> ReadCheck(Clock::time_point now);
  std::optional<End> ReadReplies(Clock::time_point now);
  [[nodiscard]] End Ending(End::Cause cause, Failure failure) const;

  Context& context_;
  const ListedServer& server_;
  CommandQueue& queue_;
  Socket socket_;
  Pipeline pipeline_;
  std::optional<Op> check_;  // of a command of its own, whose reply all others wait for
  bool established_ = false;
  Clock::time_point last_progress_;
  Clock::time_point last_heard_;
};

// A connection, or an I/O thread, that has had nothing to do for this long ends. Firewalls and load
// balancers drop idle flows without a word.
inline constexpr std::chrono::seconds kIdleLife{5};

}  // namespace mcn
