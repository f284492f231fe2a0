#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "library/peer_placement.h"
#include "memcached_ptr.h"

namespace mcn {

struct Placement {
  memcached_server_distribution_t distribution = MEMCACHED_DISTRIBUTION_MODULA;
  memcached_hash_t hash = MEMCACHED_HASH_DEFAULT;
  bool hash_namespace = false;
  std::optional<Peer> peer{};  // its rule takes the place of the distribution and the hash
};

// Places keys on servers, through a handle that does no I/O or by another client's rule. It never
// changes, so threads share it.
class Ring {
 public:
  using Member = RingMember;

  // Throws for no members, and for more than the distribution takes.
  Ring(const Placement& placement, const std::vector<Member>& members);

  // The index of the member for the text that is hashed.
  [[nodiscard]] size_t Place(std::string_view hashed) const;
  // The live member that takes the key of one that is down, if the client whose placement this is
  // has a rule for that other than leaving the dead out of its list.
  [[nodiscard]] std::optional<size_t> StandIn(std::string_view hashed,
                                              const std::vector<bool>& down) const;
  // What the members' weights have made of the one that was given.
  [[nodiscard]] const Placement& placement() const { return placement_; }

 private:
  Placement placement_;
  // One of these, or neither for a single member.
  MemcachedPtr handle_;
  std::unique_ptr<const PeerPlacement> peer_;
};

}  // namespace mcn
