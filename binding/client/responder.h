#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "client/outbox.h"
#include "client/replies.h"
#include "client/router.h"
#include "library/command.h"

namespace mcn {

// Gives each command that the I/O thread has accepted its one reply. That thread alone uses it.
// A method that throws for lack of memory has given no reply.
class Responder {
 public:
  explicit Responder(Outbox& outbox) : outbox_(outbox) {}

  void Accept(const CommandHeader& command);
  void Cancel(uint32_t id);
  [[nodiscard]] bool IsCancelled(const CommandHeader& command) const {
    return cancelled_[command.id];
  }

  void Settle(const ListedServer& server, const CommandHeader& command, const Answer& answer);
  // For a command that was not accepted.
  void Refuse(uint16_t server, const CommandHeader& command, const Answer& answer);
  // SUCCESS says that the server is up, and anything else why it is down.
  void ReportHealth(const ListedServer& server, const Answer& answer);

  // Retract fails the commands that were settled since Mark, unless their replies have left.
  void Mark() { mark_ = chunk_.size(); }
  void Retract(const ListedServer& server, memcached_return_t code);

  // Hands the replies to JavaScript, and waits if that is far behind.
  void Publish();
  void Trim();

 private:
  Outbox& outbox_;
  ByteQueue chunk_;
  size_t mark_ = 0;
  std::vector<bool> cancelled_;  // by id; ids are reused, and so stay small
};

}  // namespace mcn
