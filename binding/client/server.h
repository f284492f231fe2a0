#pragma once

#include <poll.h>

#include <optional>

#include "client/command_queue.h"
#include "client/connection.h"
#include "client/context.h"
#include "client/dialer.h"

namespace mcn {

// One memcached server: its queue, its connection and its health. The I/O thread alone uses it, and
// no method waits.
class Server {
 public:
  Server(Context& context, ListedServer listed);
  ~Server();
  Server(const Server&) = delete;
  Server(Server&&) = delete;
  Server& operator=(const Server&) = delete;
  Server& operator=(Server&&) = delete;

  // The command gets exactly one reply, unless this throws for lack of memory.
  void Add(const Command& command);
  // Commands that are not yet sent go to this address.
  void MoveTo(const Endpoint& dial) { listed_.dial = dial; }
  // Connects if it must, and sends what there is room for.
  void Send();
  // For a server that returns to the list, of whose health JavaScript has lost track.
  void RepeatOutage();
  // Drops the connection, whatever its state, and settles every command.
  void Reset(const Answer& answer);
  void Trim();

  // Call Continue with the events when this has polled as ready, or at the deadline.
  [[nodiscard]] pollfd Interest() const;
  [[nodiscard]] Clock::time_point Deadline() const;
  void Continue(short events, Clock::time_point now);

  // Call Send by then.
  [[nodiscard]] Clock::time_point HoldEnd() const {
    return held_until_.value_or(Clock::time_point::max());
  }

  // Whether a time limit is running for it.
  [[nodiscard]] bool IsAwaited() const {
    return connection_ ? connection_->IsBusy() : dialer_ && dialer_->IsDialing();
  }
  // Takes the time between these moments off that limit's account.
  void Discount(Clock::time_point from, Clock::time_point to);

  [[nodiscard]] bool HasCommands() const { return listed_.status->pending > 0; }
  // Whether nothing is expected of it.
  [[nodiscard]] bool IsQuiet() const { return !HasCommands() && !IsAwaited() && !outage_; }
  // Whether dropping it would lose nothing.
  [[nodiscard]] bool IsIdle() const {
    return !HasCommands() && !connection_ && !outage_ && !is_kept_open();
  }

 private:
  [[nodiscard]] bool is_kept_open() const { return listed_.status->precautions.is_kept_open(); }
  void Dial(Clock::time_point now);
  void OnDialed(std::optional<Dialer::Outcome> outcome, Clock::time_point now);
  void OnEnded(Connection::End end, Clock::time_point now);
  void ResendOrFail(const Connection::End& end, Clock::time_point now);
  void GoDown(Failure failure, Clock::time_point now);
  void OnAnswered(Clock::time_point now);
  void ReportHeld();
  void ComeUp();

  Context& context_;
  ListedServer listed_;
  CommandQueue queue_{context_.responder, listed_};
  std::optional<Dialer> dialer_;
  std::optional<Connection> connection_;
  std::optional<Failure> outage_;                // why it is down
  std::optional<Clock::time_point> held_until_;  // if it is down, but answers again
  Clock::time_point retry_at_;
  uint64_t dialed_us_ = 0;
};

}  // namespace mcn
