#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "client/batch_decoder.h"
#include "client/outbox.h"
#include "client/ring.h"
#include "client/server.h"
#include "client/settings.h"

namespace mcn {

// Routes batches to a client's servers. The JavaScript thread alone uses it, and never waits in it.
class Engine {
 public:
  Engine(Settings settings, std::shared_ptr<Outbox> outbox);
  ~Engine() { Stop(); }
  Engine(const Engine&) = delete;
  Engine(Engine&&) = delete;
  Engine& operator=(const Engine&) = delete;
  Engine& operator=(Engine&&) = delete;

  // Copies the batch's commands to their servers. Returns false, and takes none, if it is
  // malformed.
  bool Submit(std::string_view batch);
  void Cancel(const std::vector<uint32_t>& ids);
  size_t ServerFor(std::string_view hashed);
  // Ends the threads and drops every command. ServerFor still works.
  void Stop();

 private:
  void UpdateFallback();
  [[nodiscard]] size_t Place(std::string_view hashed) const;

  std::shared_ptr<const Settings> settings_;
  std::shared_ptr<Outbox> outbox_;
  std::vector<std::shared_ptr<Server>> servers_;
  Ring ring_;
  // With failover, the live servers while some are down. Only dead servers' keys go through it,
  // since a weighted ring without one server moves keys between the others too.
  std::optional<Ring> fallback_;
  std::vector<bool> down_;

  std::vector<Request> requests_;
  std::vector<std::vector<const Request*>> routed_;  // by server
};

}  // namespace mcn
