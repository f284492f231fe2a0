#pragma once

#include <poll.h>

#include <list>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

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
  IoLoop(std::shared_ptr<const Settings> settings, std::shared_ptr<Inbox> inbox,
         std::shared_ptr<Outbox> outbox)
      : settings_(std::move(settings)), inbox_(std::move(inbox)), outbox_(std::move(outbox)) {}

  // Returns when the inbox is closed, or nothing has happened for a while.
  void Run();

 private:
  struct Entry {
    Entry(Context& context, const ListedServer& listed) : id(listed.id), server(context, listed) {}

    uint16_t id;
    Server server;
    bool is_listed = true;
    bool is_polled = false;
    bool is_resting = false;
    unsigned quiet_waits = 0;
  };
  using Entries = std::list<Entry>;

  void Serve();
  void Accept(Message& message);
  void ChangeList(const ServerList& list);
  Server& ServerAt(size_t index);
  void Wake(Entries::iterator entry);
  void WakeAll();
  void Send();
  void Tidy();
  [[nodiscard]] Clock::duration Slice() const;
  void DiscountSuspension();
  void Receive(Clock::time_point now);

  std::shared_ptr<const Settings> settings_;
  std::shared_ptr<Inbox> inbox_;
  std::shared_ptr<Outbox> outbox_;
  Context context_{*settings_, *outbox_};
  Poller poller_{*inbox_};
  Router router_{*settings_};
  Mail mail_;
  size_t accepted_ = 0;  // how many of its messages
  // The servers that have been used. A wait takes time for each socket, so those that have lately
  // had nothing to do rest, and are not polled.
  Entries entries_;
  Entries resting_;
  std::vector<std::optional<Entries::iterator>> listed_;  // by index in the list, once used
  std::vector<pollfd> interests_;                         // of the entries that are polled
  Clock::time_point last_awake_ = Clock::now();
  Clock::time_point last_message_ = last_awake_;
  Clock::time_point last_tidied_ = last_awake_;
};

}  // namespace mcn
