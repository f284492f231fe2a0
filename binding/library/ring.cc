#include "library/ring.h"

#include <algorithm>
#include <new>
#include <stdexcept>

#include "library/versions.h"

namespace mcn {
namespace {

// One more aborts the process.
constexpr size_t kMaxKetamaMembers = 100;

// The library weights a plain ring if a server that is added to it has a weight above 1.
memcached_server_distribution_t DistributionOf(const Placement& placement,
                                               const std::vector<Ring::Member>& members) {
  const bool weighted = std::any_of(members.begin(), members.end(),
                                    [](const Ring::Member& member) { return member.weight > 1; });
  return weighted && placement.distribution == MEMCACHED_DISTRIBUTION_CONSISTENT_KETAMA
             ? MEMCACHED_DISTRIBUTION_CONSISTENT_WEIGHTED
             : placement.distribution;
}

}  // namespace

Ring::Ring(const Placement& placement, const std::vector<Member>& members) : placement_(placement) {
  placement_.distribution = DistributionOf(placement, members);
  const bool is_ketama = placement.distribution != MEMCACHED_DISTRIBUTION_MODULA;
  if (members.empty() || (is_ketama && members.size() > kMaxKetamaMembers)) {
    throw std::invalid_argument("The list of servers is empty, or too long for its distribution");
  }
  if (members.size() == 1) return;
  if (placement.peer) {
    peer_ = PeerPlacement::Of(*placement.peer, members);
    return;
  }
  handle_.reset(memcached_create(nullptr));
  memcached_st* handle = handle_.get();
  if (handle == nullptr) throw std::bad_alloc();
  // The hash comes first, since changing it does not rebuild the ring.
  if (!SetKeyHash(handle, placement.hash)) {
    throw std::invalid_argument("This libmemcached was built without that hash");
  }
  // The other settings are checked, so only memory can fail.
  const auto require = [](memcached_return_t code) {
    if (code != MEMCACHED_SUCCESS) throw std::bad_alloc();
  };
  // TypeScript prepends the namespace. This keeps the library's rule that, with the namespace,
  // group keys of more than 250 bytes all hash to 0.
  require(memcached_behavior_set(handle, MEMCACHED_BEHAVIOR_HASH_WITH_PREFIX_KEY,
                                 placement.hash_namespace ? 1 : 0));
  for (const auto& [name, weight] : members) {
    const char* host = name.host.c_str();
    require(IsPath(name) ? memcached_server_add_unix_socket_with_weight(handle, host, weight)
                         : memcached_server_add_with_weight(handle, host, name.port, weight));
  }
  // The distribution comes last, or each added server would rebuild the ring.
  require(memcached_behavior_set_distribution(handle, placement_.distribution));
  SettleTies(handle);
}

size_t Ring::Place(std::string_view hashed) const {
  if (peer_) return peer_->Place(hashed);
  return handle_ ? memcached_generate_hash(handle_.get(), hashed.data(), hashed.size()) : 0;
}

std::optional<size_t> Ring::StandIn(std::string_view hashed, const std::vector<bool>& down) const {
  return peer_ ? peer_->StandIn(hashed, down) : std::nullopt;
}

}  // namespace mcn
