#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "library/endpoint.h"
#include "memcached_ptr.h"

namespace mcn {

struct Placement {
  memcached_server_distribution_t distribution = MEMCACHED_DISTRIBUTION_MODULA;
  memcached_hash_t hash = MEMCACHED_HASH_DEFAULT;
  bool hash_namespace = false;
};

// Places keys on servers, through a handle that does no I/O. It never changes, so threads share it.
class Ring {
 public:
  struct Member {
    Endpoint name;
    uint32_t weight = 1;
  };

  // Throws for no members, and for more than the distribution takes.
  Ring(const Placement& placement, const std::vector<Member>& members);

  // The index of the member for the text that is hashed.
  [[nodiscard]] size_t Place(std::string_view hashed) const;
  // What the members' weights have made of the one that was given.
  [[nodiscard]] const Placement& placement() const { return placement_; }

 private:
  Placement placement_;
  MemcachedPtr handle_;  // null for a single member
};

}  // namespace mcn
