#pragma once

#include <poll.h>

#include <memory>
#include <vector>

#include "client/batch_decoder.h"
#include "client/context.h"
#include "client/inbox.h"
#include "client/poller.h"
#include "client/router.h"
#include "client/server.h"

namespace mcn {

// A client's I/O thread. It serves every server, and waits only for all of them at once, so a
// silent one holds up nobody else. Everything here is that thread's alone.
class IoLoop {
 public:
  IoLoop(const Settings& settings, Inbox& inbox, Outbox& outbox)
      : context_(settings, outbox), inbox_(inbox), poller_(inbox), router_(settings) {}

  // Returns when the inbox is closed, or nothing has happened for a while.
  void Run();

 private:
  struct Entry {
    uint16_t id;
    std::unique_ptr<Server> server;
    bool is_listed = true;
    bool is_polled = false;
  };

  void Accept(const Message& message);
  void ChangeList(const ServerList& list);
  Server& ServerAt(size_t index);
  void Send();
  [[nodiscard]] Clock::duration Slice() const;
  void DiscountSuspension();
  void Receive();

  Context context_;
  Inbox& inbox_;
  Poller poller_;
  Router router_;
  std::vector<Entry> entries_;     // the servers that have been used
  std::vector<Server*> listed_;    // by index in the list; null until used
  std::vector<pollfd> interests_;  // of the entries that are polled
  std::vector<Request> requests_;
  Clock::time_point last_message_;
  Clock::time_point last_awake_ = Clock::now();
};

}  // namespace mcn
