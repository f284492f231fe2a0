#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <string_view>
#include <vector>

#include "client/inbox.h"
#include "client/outbox.h"
#include "client/router.h"
#include "client/settings.h"

namespace mcn {

// A client as the JavaScript thread sees it. That thread alone uses it, and never waits in it.
//
// The I/O thread starts on demand and ends when idle. It is detached, and shares ownership of what
// it uses, so nothing ever waits for it.
class Engine {
 public:
  // Throws if this libmemcached will not do.
  Engine(Settings settings, std::shared_ptr<Outbox> outbox);
  ~Engine() { Stop(); }
  Engine(const Engine&) = delete;
  Engine(Engine&&) = delete;
  Engine& operator=(const Engine&) = delete;
  Engine& operator=(Engine&&) = delete;

  // Copies the batch. Each command gets exactly one reply in the outbox, unless Stop comes first.
  // Throws, and takes none, if there is no list yet.
  void Submit(std::string_view batch);
  // Those of these commands that are not yet sent never will be.
  void Cancel(std::vector<uint32_t> ids);

  // For the batches after this.
  void SetServers(std::vector<ListedServer> servers);
  // The id of the server for the text that is hashed. Its `home` may be down.
  uint16_t ServerFor(std::string_view hashed, bool home);
  // By id: the listed servers, and those that have left and may still have commands.
  std::map<uint16_t, std::shared_ptr<ServerStatus>> Statuses();

  // Ends the thread and drops every command. The methods about servers still work.
  void Stop();

 private:
  void RequireList() const;
  void Post(std::string_view batch, std::vector<uint32_t> cancelled = {});
  void Refuse(std::string_view batch, const Answer& answer);

  std::shared_ptr<const Settings> settings_;
  std::shared_ptr<Inbox> inbox_ = std::make_shared<Inbox>();
  std::shared_ptr<Outbox> outbox_;
  Router router_;
  std::map<uint16_t, std::weak_ptr<ServerStatus>> statuses_;
  bool stopped_ = false;
};

}  // namespace mcn
