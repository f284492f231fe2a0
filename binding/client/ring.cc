#include "client/ring.h"

#include <new>
#include <utility>

namespace mcn {

Ring::Ring(const Settings& settings, std::vector<size_t> members) : members_(std::move(members)) {
  if (members_.size() == 1) return;
  handle_.reset(memcached_create(nullptr));
  memcached_st* handle = handle_.get();
  if (handle == nullptr) throw std::bad_alloc();
  // The settings are checked, so only memory can fail.
  const auto require = [](memcached_return_t code) {
    if (code != MEMCACHED_SUCCESS) throw std::bad_alloc();
  };
  // The hash comes first, since changing it does not rebuild the ring.
  require(memcached_behavior_set_key_hash(handle, settings.hash));
  // TypeScript prepends the namespace. This keeps the library's rule that, with the namespace,
  // group keys of more than 250 bytes all hash to 0.
  require(memcached_behavior_set(handle, MEMCACHED_BEHAVIOR_HASH_WITH_PREFIX_KEY,
                                 settings.hash_namespace ? 1 : 0));
  for (const size_t member : members_) {
    const Endpoint& server = settings.servers[member];
    require(server.host[0] == '/' ? memcached_server_add_unix_socket_with_weight(
                                        handle, server.host.c_str(), server.weight)
                                  : memcached_server_add_with_weight(handle, server.host.c_str(),
                                                                     server.port, server.weight));
  }
  // The distribution comes last, or each added server would rebuild the ring.
  require(memcached_behavior_set_distribution(handle, settings.distribution));
}

size_t Ring::ServerFor(std::string_view hashed) const {
  if (!handle_) return members_[0];
  return members_[memcached_generate_hash(handle_.get(), hashed.data(), hashed.size())];
}

}  // namespace mcn
