#include <array>
#include <string>

#include "escape.h"
#include "handle/binary_counter.h"
#include "handle/guarded_handle.h"
#include "probe_key.h"

namespace mcn::handle {

namespace {

// No server takes more. Past 2 GiB one would reject the command and run the value.
constexpr size_t kLargestValue = size_t{1} << 30;
constexpr size_t kLargestDatagram = 1400;
constexpr size_t kDatagramHeader = 8;
constexpr size_t kBinaryFlagsAndExpiration = 8;
// Roughly what a command takes besides its key and value.
constexpr size_t kCommandOverhead = 32;

struct Storage {
  Bytes name;
  // Null for cas, which takes one more argument.
  decltype(&memcached_set_by_key) send;
};

constexpr std::array<Storage, 6> kStorage = {{
    {"set", memcached_set_by_key},
    {"add", memcached_add_by_key},
    {"replace", memcached_replace_by_key},
    {"append", memcached_append_by_key},
    {"prepend", memcached_prepend_by_key},
    {"cas", nullptr},
}};

const Storage& StorageOf(StoreVerb verb) { return kStorage.at(static_cast<size_t>(verb)); }

Code SendItem(memcached_st* handle, StoreVerb verb, Bytes group, const Item& item) {
  const auto send = [&](auto function, auto... token) {
    return function(handle, group.data(), group.size(), item.key.data(), item.key.size(),
                    item.value.data(), item.value.size(), item.expiration, item.flags, token...);
  };
  return verb == StoreVerb::kCas ? send(memcached_cas_by_key, item.cas)
                                 : send(StorageOf(verb).send);
}

Code SendCounter(memcached_st* handle, CountVerb verb, Bytes group, const Counter& counter,
                 uint64_t& value) {
  const auto send = [&](auto function, auto... creation) {
    return function(handle, group.data(), group.size(), counter.key.data(), counter.key.size(),
                    counter.offset, creation..., &value);
  };
  if (verb == CountVerb::kUp) return send(memcached_increment_by_key);
  if (verb == CountVerb::kDown) return send(memcached_decrement_by_key);
  return send(verb == CountVerb::kUpWithInitial ? memcached_increment_with_initial_by_key
                                                : memcached_decrement_with_initial_by_key,
              counter.initial, counter.expiration);
}

// With CounterGuard's error on record, the library aborts if a server refuses to list its SASL
// mechanisms. So a harmless command connects first. A full server refuses that one, but has let it
// in.
Code Authenticate(memcached_st* handle, Bytes group) {
  if (memcached_get_sasl_callbacks(handle) == nullptr) return MEMCACHED_SUCCESS;
  const Code code = memcached_exist_by_key(handle, group.data(), group.size(), kProbeKey.data(),
                                           kProbeKey.size());
  return memcached_fatal(code) && code != MEMCACHED_MEMORY_ALLOCATION_FAILURE ? code
                                                                              : MEMCACHED_SUCCESS;
}

}  // namespace

// A deferred write is one whose reply, if it has any, the library does not wait for.
Code GuardedHandle::BeginWrite(Bytes key, bool deferred) {
  error_.reset();
  if (const Code code = CheckKey(key); code != MEMCACHED_SUCCESS) return code;
  if (const Code code = CheckTransport(); code != MEMCACHED_SUCCESS) return code;
  if (deferred) {
    replies_.SettleForDeferredWrite(held_[MEMCACHED_BEHAVIOR_IO_MSG_WATERMARK],
                                    held_[MEMCACHED_BEHAVIOR_IO_BYTES_WATERMARK]);
  } else {
    replies_.Settle();
  }
  return MEMCACHED_SUCCESS;
}

void GuardedHandle::NoteDeferredWrite(size_t bytes) {
  if (mode_.udp) return;
  const size_t total = kCommandOverhead + mode_.prefix.size() + bytes;
  if (mode_.noreply) {
    replies_.NoteUnacknowledgedWrite(total);
  } else {
    replies_.NoteBufferedWrite(total);
  }
}

size_t GuardedHandle::DatagramSize(StoreVerb verb, const Item& item) const {
  const size_t data = kDatagramHeader + mode_.prefix.size() + item.key.size() + item.value.size();
  if (mode_.binary) {
    const bool joins = verb == StoreVerb::kAppend || verb == StoreVerb::kPrepend;
    return data + kBinaryHeader + (joins ? 0 : kBinaryFlagsAndExpiration);
  }
  const auto field = [](auto number) { return 1 + std::to_string(number).size(); };
  return data + StorageOf(verb).name.size() + 1 + field(item.flags) + field(item.expiration) +
         field(item.value.size()) + (verb == StoreVerb::kCas ? field(item.cas) : 0) +
         Bytes(" noreply\r\n\r\n").size();
}

Code GuardedHandle::Store(StoreVerb verb, GroupKey group, const Item& item) {
  const bool deferred = mode_.noreply || (mode_.buffering && verb == StoreVerb::kSet);
  if (const Code code = BeginWrite(item.key, deferred); code != MEMCACHED_SUCCESS) return code;
  if (verb == StoreVerb::kCas && item.cas == 0 && !mode_.binary) {
    // The library leaves a zero token out, so the server rejects the command and runs the value.
    return Refuse(MEMCACHED_INVALID_ARGUMENTS,
                  "A cas token of 0 is not valid in the text protocol; set SUPPORT_CAS before "
                  "fetching the token");
  }
  if (item.value.size() > kLargestValue) {
    return Refuse(MEMCACHED_E2BIG, "A value must be at most 1 GiB long");
  }
  if (mode_.udp && DatagramSize(verb, item) > kLargestDatagram) {
    return Refuse(MEMCACHED_WRITE_FAILURE, "A UDP datagram must be at most 1400 bytes long");
  }
  const Code code = SendItem(get(), verb, group.value_or(item.key), item);
  if (!deferred) return Finish(code);
  NoteDeferredWrite(item.key.size() + item.value.size());
  return code;
}

Code GuardedHandle::Delete(GroupKey group, Bytes key, time_t expiration) {
  const bool deferred = mode_.noreply || mode_.buffering;
  if (const Code code = BeginWrite(key, deferred); code != MEMCACHED_SUCCESS) return code;
  const Bytes place = group.value_or(key);
  const Code code = memcached_delete_by_key(get(), place.data(), place.size(), key.data(),
                                            key.size(), expiration);
  // A quiet binary delete, which is also what a replica gets, is answered if the key is missing.
  if (mode_.binary && !mode_.udp && (mode_.noreply || mode_.replicating)) {
    replies_.NotePossibleStray();
  }
  if (!deferred) return Finish(code);
  NoteDeferredWrite(key.size());
  return code;
}

Code GuardedHandle::Count(CountVerb verb, GroupKey group, const Counter& counter, uint64_t& value) {
  if (const Code code = BeginWrite(counter.key, mode_.noreply); code != MEMCACHED_SUCCESS) {
    return code;
  }
  const Bytes place = group.value_or(counter.key);
  if (!mode_.binary || mode_.noreply) {
    const Code code = SendCounter(get(), verb, place, counter, value);
    if (mode_.noreply) NoteDeferredWrite(counter.key.size());
    // A quiet binary counter is answered if it fails.
    if (mode_.binary && !mode_.udp) replies_.NotePossibleStray();
    return code;
  }

  const bool needs_twin = memcached_server_count(get()) == 1;
  if (needs_twin && !twin_) twin_ = MakeTwin(get());
  // The twin's connection must not overtake what was sent on the other.
  if (needs_twin && replies_.unacknowledged_bytes() > 0) replies_.Close();
  memcached_st* counting = needs_twin ? twin_.get() : get();
  if (const Code code = Authenticate(counting, place); code != MEMCACHED_SUCCESS) {
    error_ = LastErrorOf(counting);
    return code;
  }
  const CounterGuard guard(counting, mode_.prefix.size() + place.size());
  const Code code = SendCounter(counting, verb, place, counter, value);
  error_ = guard.LastError();
  return code;
}

Code GuardedHandle::Touch(GroupKey group, Bytes key, time_t expiration) {
  if (const Code code = BeginWrite(key, false); code != MEMCACHED_SUCCESS) return code;
  const Bytes place = group.value_or(key);
  const Code code = Escaping<MEMCACHED_ERRNO>(get(), [&] {
    return memcached_touch_by_key(get(), place.data(), place.size(), key.data(), key.size(),
                                  expiration);
  });
  if (code == MEMCACHED_ERRNO) Drop();
  return Finish(code);
}

// On the wire this is an add of an item that has expired.
Code GuardedHandle::Exist(GroupKey group, Bytes key) {
  error_.reset();
  if (!mode_.udp) {
    if (const Code code = BeginWrite(key, false); code != MEMCACHED_SUCCESS) return code;
  }
  const Bytes place = group.value_or(key);
  return Finish(memcached_exist_by_key(get(), place.data(), place.size(), key.data(), key.size()));
}

}  // namespace mcn::handle
