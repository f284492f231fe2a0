#include <algorithm>
#include <memory>
#include <new>

#include "handle/escape.h"
#include "handle/guarded_handle.h"

namespace mcn::handle {

namespace {

struct Collector {
  const memcached_st* handle;
  std::vector<Statistic>& found;
};

Code Collect(const memcached_instance_st* server, const char* name, size_t name_length,
             const char* value, size_t value_length, void* context) {
  auto& collector = *static_cast<Collector*>(context);
  uint32_t position = 0;
  while (memcached_server_instance_by_position(collector.handle, position) != server) position++;
  collector.found.push_back({position, {name, name_length}, {value, value_length}});
  return MEMCACHED_SUCCESS;
}

// The fixed fields of memcached_stat_st, for each server that answered.
Code CollectFixed(memcached_st* handle, char* arguments, std::vector<Statistic>& found) {
  Code code = MEMCACHED_SUCCESS;
  const auto release = [handle](memcached_stat_st* all) { memcached_stat_free(handle, all); };
  const std::unique_ptr<memcached_stat_st[], decltype(release)> all(
      memcached_stat(handle, arguments, &code), release);
  if (!all || code == MEMCACHED_INVALID_ARGUMENTS) return code;
  char** names = memcached_stat_get_keys(handle, all.get(), nullptr);
  const ValuePtr names_owner(reinterpret_cast<char*>(names));
  for (uint32_t i = 0; names != nullptr && i < memcached_server_count(handle); i++) {
    for (char** name = names; all[i].pid != -1 && *name != nullptr; name++) {
      Code ignored = MEMCACHED_SUCCESS;
      const ValuePtr value(memcached_stat_get_value(handle, &all[i], *name, &ignored));
      if (value) found.push_back({i, *name, value.get()});
    }
  }
  return code;
}

Code CollectKey(const memcached_st* /*handle*/, const char* key, size_t length, void* keys) {
  static_cast<std::vector<std::string>*>(keys)->emplace_back(key, length);
  return MEMCACHED_SUCCESS;
}

Code DumpInto(memcached_st* handle, std::vector<std::string>& keys) {
  memcached_dump_fn collect = CollectKey;
  return Escaping<MEMCACHED_SERVER_ERROR>(
      handle, [&] { return memcached_dump(handle, &collect, &keys, 1); });
}

// A handle for one of the servers of `source`, with its timeouts.
MemcachedPtr HandleFor(memcached_st* source, uint32_t position) {
  MemcachedPtr alone(memcached_create(nullptr));
  if (!alone) throw std::bad_alloc();
  for (const auto timeout : {MEMCACHED_BEHAVIOR_POLL_TIMEOUT, MEMCACHED_BEHAVIOR_CONNECT_TIMEOUT}) {
    memcached_behavior_set(alone.get(), timeout, memcached_behavior_get(source, timeout));
  }
  const auto* server = memcached_server_instance_by_position(source, position);
  const char* name = memcached_server_name(server);
  if (Bytes(memcached_server_type(server)) == "SOCKET") {
    memcached_server_add_unix_socket(alone.get(), name);
  } else {
    memcached_server_add(alone.get(), name, memcached_server_port(server));
  }
  return alone;
}

bool IsOneLine(Bytes text) {
  return std::all_of(text.begin(), text.end(),
                     [](char byte) { return byte >= ' ' && byte <= '~'; });
}

}  // namespace

Code GuardedHandle::Flush(time_t expiration) {
  error_.reset();
  if (const Code code = CheckTransport(); code != MEMCACHED_SUCCESS) return code;
  replies_.Settle();
  const Code code = memcached_flush(get(), expiration);
  if (!mode_.noreply) return Finish(code);
  NoteDeferredWrite(0);
  // A quiet binary flush is answered if the server forbids flushing.
  if (mode_.binary && !mode_.udp) replies_.NotePossibleStray();
  return code;
}

Code GuardedHandle::FlushBuffers() {
  // No datagram is ever held back, and the library aborts if asked to flush one.
  if (mode_.udp) return MEMCACHED_SUCCESS;
  const Code code = replies_.Flush();
  return code == MEMCACHED_SUCCESS ? code : Refuse(code, "A server did not take all that was sent");
}

Code GuardedHandle::Version() {
  error_.reset();
  if (mode_.udp) return memcached_version(get());
  replies_.Settle();
  // Under NOREPLY the library asks, and leaves the answer unread.
  const ScopedBehavior replying(get(), MEMCACHED_BEHAVIOR_NOREPLY, 0);
  const Code code = memcached_version(get());
  if (replies_.Unread() == 0) return code;
  // The library stops waiting for several servers without a word.
  replies_.Drop();
  return Refuse(MEMCACHED_TIMEOUT, "Several servers did not answer");
}

Code GuardedHandle::Verbosity(uint32_t level) {
  error_.reset();
  for (uint32_t i = 0; i < memcached_server_count(get()); i++) {
    const auto* server = memcached_server_instance_by_position(get(), i);
    // The library connects anew by name, and would take a relative path for a host.
    if (memcached_server_port(server) == 0 && memcached_server_name(server)[0] != '/') {
      return Refuse(MEMCACHED_NOT_SUPPORTED, "verbosity needs each socket's absolute path");
    }
  }
  return memcached_verbosity(get(), level);
}

Code GuardedHandle::Stat(std::optional<std::string> arguments, bool execute,
                         std::vector<Statistic>& found) {
  error_.reset();
  if (arguments && (arguments->size() >= MEMCACHED_MAX_KEY || !IsOneLine(*arguments))) {
    return Refuse(MEMCACHED_INVALID_ARGUMENTS,
                  "The arguments of stats must be at most 250 printable ASCII characters");
  }
  // memcached_stat_execute begins with this, and would go on whatever was left unread.
  if (execute || mode_.udp) {
    const Code code = Version();
    if (code == MEMCACHED_SOME_ERRORS) return LastError().code;
    if (code != MEMCACHED_SUCCESS) return code;
  }
  replies_.Settle();
  const ScopedBehavior replying(get(), MEMCACHED_BEHAVIOR_NOREPLY, 0);
  char* text = arguments ? arguments->data() : nullptr;
  Collector collector{get(), found};
  return Finish(execute ? memcached_stat_execute(get(), text, Collect, &collector)
                        : CollectFixed(get(), text, found));
}

Code GuardedHandle::Dump(std::vector<std::string>& keys) {
  error_.reset();
  const uint32_t servers = memcached_server_count(get());
  // The library refuses these without any I/O.
  if (mode_.binary || servers == 0) return DumpInto(get(), keys);
  if (mode_.udp) return Refuse(MEMCACHED_NOT_SUPPORTED, "dump cannot read replies under USE_UDP");
  // Writes that no reply confirms must not be overtaken by the connections below.
  if (replies_.unacknowledged_bytes() > 0) replies_.Close();
  // memcached_dump begins with this too.
  if (const Code code = Version(); code != MEMCACHED_SUCCESS) {
    return code == MEMCACHED_SOME_ERRORS ? LastError().code : code;
  }
  // One at a time: when several servers stall, the library waits out POLL_TIMEOUT for each of 200
  // size classes, drops the keys that come late, and reports SUCCESS.
  for (uint32_t i = 0; i < servers; i++) {
    const MemcachedPtr alone = HandleFor(get(), i);
    const Code code = DumpInto(alone.get(), keys);
    if (code == MEMCACHED_SUCCESS) continue;
    error_ = LastErrorOf(alone.get());
    return code;
  }
  return MEMCACHED_SUCCESS;
}

}  // namespace mcn::handle
