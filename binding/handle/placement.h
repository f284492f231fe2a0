#pragma once

#include "handle/library.h"

namespace mcn::handle {

// Replaces the servers of `destination`, which has the behaviours of `source`, by new instances
// of those of `source`, so that both place every key alike. memcached_clone alone does not: it
// builds a new ring from the present settings, while the old one depends on the order of calls.
void CopyServers(memcached_st* destination, memcached_st* source);

}  // namespace mcn::handle
