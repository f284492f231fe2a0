// Where clients that are not built on libmemcached put keys.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "library/endpoint.h"

namespace mcn {

// Numbered clear of libmemcached's distributions, since one setting holds either.
enum class Peer : uint32_t { kMemjs = 100, kNodeMemcached, kPymemcache, kDalli };

struct RingMember {
  Endpoint name;
  uint32_t weight = 1;
};

// One client's rule for one list of members. It never changes, and placing allocates nothing.
class PeerPlacement {
 public:
  // Throws if the members have no weight between them.
  static std::unique_ptr<const PeerPlacement> Of(Peer peer, const std::vector<RingMember>& members);

  PeerPlacement() = default;
  virtual ~PeerPlacement() = default;
  PeerPlacement(const PeerPlacement&) = delete;
  PeerPlacement(PeerPlacement&&) = delete;
  PeerPlacement& operator=(const PeerPlacement&) = delete;
  PeerPlacement& operator=(PeerPlacement&&) = delete;

  // As those of Ring.
  [[nodiscard]] virtual size_t Place(std::string_view hashed) const = 0;
  [[nodiscard]] virtual std::optional<size_t> StandIn(std::string_view /*hashed*/,
                                                      const std::vector<bool>& /*down*/) const {
    return std::nullopt;
  }
};

}  // namespace mcn
