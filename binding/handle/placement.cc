#include "handle/placement.h"

#include <string>

namespace mcn::handle {

namespace {

constexpr uint64_t kProbes = 256;

bool PlaceAlike(const memcached_st* one, const memcached_st* other) {
  for (uint64_t i = 1; i <= kProbes; i++) {
    // Keys that differ in every digit, since the weaker hashes keep similar keys together.
    const std::string key = std::to_string(i * 0x9E3779B97F4A7C15U);
    if (memcached_generate_hash(one, key.data(), key.size()) !=
        memcached_generate_hash(other, key.data(), key.size())) {
      return false;
    }
  }
  return true;
}

void BuildRing(memcached_st* handle, uint64_t hash) {
  const ScopedBehavior hashing(handle, MEMCACHED_BEHAVIOR_HASH, hash);
  // Setting this behaviour, even to the value it has, rebuilds the ring and changes nothing else.
  memcached_behavior_set(handle, MEMCACHED_BEHAVIOR_SORT_HOSTS,
                         memcached_behavior_get(handle, MEMCACHED_BEHAVIOR_SORT_HOSTS));
}

// Setting HASH leaves an unweighted ring as it was. The library does not tell which hash built
// it, so each is tried.
void MatchRingHash(memcached_st* destination, const memcached_st* source) {
  if (PlaceAlike(destination, source)) return;
  for (uint64_t hash = 0; hash < MEMCACHED_HASH_CUSTOM; hash++) {
    if (hash == MEMCACHED_HASH_HSIEH) continue;
    BuildRing(destination, hash);
    if (PlaceAlike(destination, source)) return;
  }
  // The source has ejected a server, and failures are not inherited.
  BuildRing(destination, memcached_behavior_get(destination, MEMCACHED_BEHAVIOR_HASH));
}

}  // namespace

void CopyServers(memcached_st* destination, memcached_st* source) {
  const bool weighted = IsOn(source, MEMCACHED_BEHAVIOR_KETAMA_WEIGHTED);
  memcached_servers_reset(destination);
  if (weighted) {
    // Having had a heavy server is what turns weighting on under any ring. None is contacted.
    memcached_server_add_unix_socket_with_weight(destination, "/", 2);
    memcached_servers_reset(destination);
  }
  memcached_push(destination, source);
  if (weighted || !IsOn(source, MEMCACHED_BEHAVIOR_KETAMA)) return;
  // Plain ketama turns weighting off again, and the other unweighted rings leave it so.
  memcached_behavior_set_distribution(destination, MEMCACHED_DISTRIBUTION_CONSISTENT_KETAMA);
  memcached_behavior_set_distribution(destination, memcached_behavior_get_distribution(source));
  if (memcached_server_count(source) > 1) MatchRingHash(destination, source);
}

}  // namespace mcn::handle
