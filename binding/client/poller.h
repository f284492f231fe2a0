#pragma once

#include <poll.h>

#include <vector>

#include "client/inbox.h"
#include "client/settings.h"

namespace mcn {

// Where the I/O thread waits: for a socket, a message or a deadline.
class Poller {
 public:
  explicit Poller(Inbox& inbox) : inbox_(inbox) {}

  // Fills in the events of `interests`. It may return early, with none.
  void Wait(std::vector<pollfd>& interests, Clock::time_point deadline);

 private:
  bool Spin(std::vector<pollfd>& interests, Clock::time_point end);
  void Sleep(std::vector<pollfd>& interests, Clock::time_point deadline);

  Inbox& inbox_;
  Clock::duration wake_up_{};  // how long one has lately taken
  int short_waits_ = 0;        // the last ones, in a row
};

}  // namespace mcn
