#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "client/batch_decoder.h"
#include "client/precautions.h"
#include "client/settings.h"
#include "library/ring.h"

namespace mcn {

// What JavaScript may ask about a server. The I/O thread writes it, and any thread reads.
struct ServerStatus {
  std::atomic<bool> down{false};
  std::atomic<bool> heard{false};  // it has answered this client at some time
  std::atomic<uint64_t> commands{0};
  std::atomic<uint64_t> errors{0};
  std::atomic<uint64_t> pending{0};
  std::atomic<uint64_t> pending_bytes{0};
  std::atomic<uint64_t> round_trip_ns{0};
  Precautions precautions;  // the I/O thread's alone; it is here to outlast an idle one
};

// Cheaper than an atomic addition, and as good with one writer.
inline void Count(std::atomic<uint64_t>& count, int64_t change) {
  count.store(count.load(std::memory_order_relaxed) + change, std::memory_order_relaxed);
}

struct ListedServer {
  uint16_t id = 0;
  Ring::Member member;  // what places its keys
  Endpoint dial;        // where to connect
  std::shared_ptr<ServerStatus> status{};
};

// A client's servers at one time. It never changes, so threads share it.
struct ServerList {
  ServerList(const Placement& placement, std::vector<ListedServer> listed);

  [[nodiscard]] std::optional<size_t> Find(uint64_t id) const;

  std::vector<ListedServer> servers;
  Ring ring;
};

// Picks the server for a key. Each thread has its own.
class Router {
 public:
  explicit Router(const Settings& settings) : settings_(settings) {}

  // Routes by this list, and by its servers' health at this moment, until the next call.
  void Use(const std::shared_ptr<const ServerList>& list);
  [[nodiscard]] const std::shared_ptr<const ServerList>& list() const { return list_; }
  // An index into the list.
  [[nodiscard]] size_t Place(std::string_view hashed) const;
  // The same for a command. None if it is unsafe, or names a server that is not listed.
  [[nodiscard]] std::optional<size_t> Route(const Request& request) const;

 private:
  const Settings& settings_;
  std::shared_ptr<const ServerList> list_;
  // With failover, the live servers while some are down. Only dead servers' keys go through this
  // ring, since a weighted one without one server moves keys between the others too.
  std::optional<Ring> fallback_;
  std::vector<size_t> live_;
  std::vector<bool> down_;
  bool is_stale_ = false;  // the fallback is still to be rebuilt, which can throw
};

}  // namespace mcn
