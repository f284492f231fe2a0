#include <new>

#include "handle/guarded_handle.h"
#include "handle/placement.h"
#include "library/versions.h"

namespace mcn::handle {

namespace {

// The library asserts that a ring has no more servers, and that Linux accepts the idle time.
constexpr uint32_t kMostServersInRing = 100;
constexpr uint64_t kLongestKeepIdle = 32767;
constexpr const char* kRingIsFull = "A consistent distribution holds at most 100 servers";

enum class Effect : uint8_t {
  kNone,
  // It changes how replies are counted, or moves the buffers that they are read into.
  kDisturbsReplies,
  kRebuildsRing,
  kClosesConnections,
};

Effect EffectOf(memcached_behavior_t behavior) {
  switch (behavior) {
    case MEMCACHED_BEHAVIOR_NOREPLY:
    case MEMCACHED_BEHAVIOR_NUMBER_OF_REPLICAS:
    case MEMCACHED_BEHAVIOR_SORT_HOSTS:
      return Effect::kDisturbsReplies;
    case MEMCACHED_BEHAVIOR_DISTRIBUTION:
    case MEMCACHED_BEHAVIOR_KETAMA:
    case MEMCACHED_BEHAVIOR_KETAMA_WEIGHTED:
      return Effect::kRebuildsRing;
    case MEMCACHED_BEHAVIOR_BINARY_PROTOCOL:
    case MEMCACHED_BEHAVIOR_BUFFER_REQUESTS:
    case MEMCACHED_BEHAVIOR_NO_BLOCK:
    case MEMCACHED_BEHAVIOR_SOCKET_RECV_SIZE:
    case MEMCACHED_BEHAVIOR_SOCKET_SEND_SIZE:
    case MEMCACHED_BEHAVIOR_TCP_KEEPALIVE:
    case MEMCACHED_BEHAVIOR_TCP_KEEPIDLE:
    case MEMCACHED_BEHAVIOR_TCP_NODELAY:
      return Effect::kClosesConnections;
    default:
      return Effect::kNone;
  }
}

bool ChoosesRing(memcached_behavior_t behavior, uint64_t value) {
  if (behavior == MEMCACHED_BEHAVIOR_KETAMA) return value != 0;
  // Even 0 does: it selects plain ketama.
  if (behavior == MEMCACHED_BEHAVIOR_KETAMA_WEIGHTED) return true;
  return value == MEMCACHED_DISTRIBUTION_CONSISTENT ||
         value == MEMCACHED_DISTRIBUTION_CONSISTENT_KETAMA ||
         value == MEMCACHED_DISTRIBUTION_CONSISTENT_KETAMA_SPY ||
         value == MEMCACHED_DISTRIBUTION_CONSISTENT_WEIGHTED;
}

template <typename Function>
const void* AsData(Function function) {
  return reinterpret_cast<const void*>(function);
}

}  // namespace

Code GuardedHandle::BehaviorSet(memcached_behavior_t behavior, uint64_t value) {
  if (behavior == MEMCACHED_BEHAVIOR_TCP_KEEPIDLE && value > kLongestKeepIdle) {
    return Refuse(MEMCACHED_INVALID_ARGUMENTS, "TCP_KEEPIDLE must be from 0 to 32767 seconds");
  }
  const Effect effect = EffectOf(behavior);
  if (effect == Effect::kClosesConnections) {
    replies_.Close();
  } else if (effect != Effect::kNone) {
    replies_.Settle();
  }
  if (effect == Effect::kRebuildsRing) return SetDistribution(behavior, value);
  if (behavior == MEMCACHED_BEHAVIOR_USE_UDP) return Changed(SetUdp(value));
  if (const auto held = held_.find(behavior); held != held_.end()) {
    if (behavior != MEMCACHED_BEHAVIOR_TCP_NODELAY) {
      held->second = static_cast<uint32_t>(value);
      return Changed(MEMCACHED_SUCCESS);
    }
    held->second = value != 0;
  }
  return Changed(memcached_behavior_set(get(), behavior, value));
}

uint64_t GuardedHandle::BehaviorGet(memcached_behavior_t behavior) const {
  const auto held = held_.find(behavior);
  return held == held_.end() ? memcached_behavior_get(get(), behavior) : held->second;
}

Code GuardedHandle::SetDistribution(memcached_behavior_t behavior, uint64_t value) {
  if (ChoosesRing(behavior, value) && memcached_server_count(get()) > kMostServersInRing) {
    return Refuse(MEMCACHED_INVALID_ARGUMENTS, kRingIsFull);
  }
  if (IsOn(get(), MEMCACHED_BEHAVIOR_AUTO_EJECT_HOSTS)) {
    // With every server ejected the library builds no ring, and then reads one.
    const ScopedBehavior keeping_all(get(), MEMCACHED_BEHAVIOR_AUTO_EJECT_HOSTS, 0);
    memcached_behavior_set(get(), behavior, value);
  }
  return Changed(ApplyBuckets(memcached_behavior_set(get(), behavior, value)));
}

Code GuardedHandle::SetBuckets(std::vector<uint32_t> host_map) {
  if (host_map.empty()) return Refuse(MEMCACHED_INVALID_ARGUMENTS, "hostMap must not be empty");
  buckets_ = std::move(host_map);
  return BehaviorSet(MEMCACHED_BEHAVIOR_DISTRIBUTION, MEMCACHED_DISTRIBUTION_VIRTUAL_BUCKET);
}

// The library uses each entry as a position in the list of servers without a check, and a
// clone loses the map. So the map is set again, within bounds, whenever either may matter.
Code GuardedHandle::ApplyBuckets(Code code) {
  const uint32_t servers = memcached_server_count(get());
  if (buckets_.empty() || servers == 0 ||
      memcached_behavior_get_distribution(get()) != MEMCACHED_DISTRIBUTION_VIRTUAL_BUCKET) {
    return code;
  }
  std::vector<uint32_t> positions = buckets_;
  for (uint32_t& position : positions) position %= servers;
  const auto count = static_cast<uint32_t>(positions.size());
  const Code applied = memcached_bucket_set(get(), positions.data(), nullptr, count, 0);
  return code == MEMCACHED_SUCCESS ? applied : code;
}

// A server keeps the transport that the handle had when it was added: its datagrams would lack
// their header, or its stream would begin with one.
Code GuardedHandle::SetUdp(uint64_t value) {
  replies_.Close();
  const Code code = memcached_behavior_set(get(), MEMCACHED_BEHAVIOR_USE_UDP, value);
  const MemcachedPtr copy(memcached_clone(nullptr, get()));
  if (!copy) throw std::bad_alloc();
  CopyServers(copy.get(), get());
  CopyServers(get(), copy.get());
  return code;
}

Code GuardedHandle::SetNamespace(std::optional<std::string> prefix) {
  if (prefix && prefix->find('\0') != std::string::npos) {
    return Refuse(MEMCACHED_BAD_KEY_PROVIDED, "A namespace must not hold a NUL byte");
  }
  // The library cuts the length of the present namespace off each key that it fetches.
  if (replies_.owed() == Replies::Owed::kResults) replies_.Settle();
  const char* data = prefix ? prefix->c_str() : nullptr;
  return Changed(memcached_callback_set(get(), MEMCACHED_CALLBACK_NAMESPACE, data));
}

void GuardedHandle::NoteTrigger(const memcached_st* handle) {
  static_cast<GuardedHandle*>(memcached_get_user_data(handle))->triggered_ = true;
}

Code GuardedHandle::SetCallback(memcached_callback_t callback, bool installed) {
  // The library aborts if it fails to store a loaded value, so it is told of a miss and the
  // caller stores the value.
  const memcached_trigger_key_fn on_miss = [](auto* handle, auto*, size_t, auto*) {
    NoteTrigger(handle);
    return MEMCACHED_NOTFOUND;
  };
  const memcached_trigger_delete_key_fn on_delete = [](auto* handle, auto*, size_t) {
    NoteTrigger(handle);
    return MEMCACHED_SUCCESS;
  };
  // The library calls these two on every clone and free, so there is nothing to note.
  const memcached_clone_fn on_clone = [](auto*, auto*) { return MEMCACHED_SUCCESS; };
  const memcached_cleanup_fn on_cleanup = [](auto*) { return MEMCACHED_SUCCESS; };
  const std::map<memcached_callback_t, const void*> functions = {
      {MEMCACHED_CALLBACK_GET_FAILURE, AsData(on_miss)},
      {MEMCACHED_CALLBACK_DELETE_TRIGGER, AsData(on_delete)},
      {MEMCACHED_CALLBACK_CLONE_FUNCTION, AsData(on_clone)},
      {MEMCACHED_CALLBACK_CLEANUP_FUNCTION, AsData(on_cleanup)},
  };
  const void* function = functions.at(callback);
  return Changed(memcached_callback_set(get(), callback, installed ? function : nullptr));
}

Code GuardedHandle::SetCredentials(const char* username, const char* password) {
  replies_.Close();
  return Changed(memcached_set_sasl_auth_data(get(), username, password));
}

Code GuardedHandle::DestroyCredentials() { return Changed(DestroySaslAuthData(get())); }

Code GuardedHandle::AddServer(const std::string& name, in_port_t port, uint32_t weight,
                              bool socket) {
  if (IsOn(get(), MEMCACHED_BEHAVIOR_KETAMA) &&
      memcached_server_count(get()) >= kMostServersInRing) {
    return Refuse(MEMCACHED_INVALID_ARGUMENTS, kRingIsFull);
  }
  // The list of servers moves in memory, and pointers to unread replies do not follow it.
  replies_.Settle();
  return Changed(ApplyBuckets(
      socket ? memcached_server_add_unix_socket_with_weight(get(), name.c_str(), weight)
             : memcached_server_add_with_weight(get(), name.c_str(), port, weight)));
}

const memcached_instance_st* GuardedHandle::ServerByKey(Bytes key, Code& code) {
  const auto* server = memcached_server_by_key(get(), key.data(), key.size(), &code);
  if (code == MEMCACHED_BAD_KEY_PROVIDED) error_.reset();
  return server;
}

void GuardedHandle::ResetServers() {
  replies_.Close();
  memcached_servers_reset(get());
  Changed(MEMCACHED_SUCCESS);
}

}  // namespace mcn::handle
