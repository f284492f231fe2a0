#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include "client/settings.h"
#include "memcached_ptr.h"

namespace mcn {

// Places keys on some of a client's servers, through a handle that does no I/O.
class Ring {
 public:
  // `members` are indexes into settings.servers, at least one.
  Ring(const Settings& settings, std::vector<size_t> members);

  [[nodiscard]] size_t ServerFor(std::string_view hashed) const;
  [[nodiscard]] const std::vector<size_t>& members() const { return members_; }

 private:
  std::vector<size_t> members_;
  MemcachedPtr handle_;  // null for a single member
};

}  // namespace mcn
