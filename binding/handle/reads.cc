#include "handle/guarded_handle.h"

namespace mcn::handle {

namespace {

// The library reads no reply until it has sent every key. A request that outgrows the socket's
// buffers therefore blocks, for one POLL_TIMEOUT a key, and is then sent with parts repeated.
constexpr size_t kBatchBytes = size_t{32} * 1024;
// C's mget_execute calls back only while a socket is too full to take the rest of the request.
constexpr size_t kSocketBytes = size_t{1024} * 1024;

bool IsFailure(Code code) { return memcached_failed(code) && code != MEMCACHED_NOTFOUND; }

}  // namespace

Value GuardedHandle::Get(GroupKey group, Bytes key) {
  error_.reset();
  Value value;
  if (!mode_.udp) value.code = CheckKey(key);
  if (value.code != MEMCACHED_SUCCESS) return value;
  replies_.SettleForGet();
  const Bytes place = group.value_or(Bytes());
  value.data.reset(memcached_get_by_key(get(), place.data(), place.size(), key.data(), key.size(),
                                        &value.length, &value.flags, &value.code));
  replies_.Expect(Replies::Owed::kEndOfGet);
  if (!IsFailure(value.code)) {
    slot_has_hit_[static_cast<size_t>(ResultSlot::kShared)] = value.code == MEMCACHED_SUCCESS;
  } else if (value.code == MEMCACHED_TIMEOUT && replies_.unacknowledged_bytes() > 0) {
    // The request may be stuck behind those bytes, and would go out with the next one.
    Drop();
  }
  return value;
}

Code GuardedHandle::Mget(GroupKey group, std::vector<std::string> keys, bool execute) {
  // Even if this request is refused, the next fetch must not give the results of the last one.
  if (replies_.owed() == Replies::Owed::kResults) replies_.Settle();
  error_.reset();
  if (execute && !mode_.binary) {
    return memcached_mget_execute(get(), nullptr, nullptr, 0, nullptr, nullptr, 0);
  }
  if (mode_.udp || keys.empty()) return memcached_mget(get(), nullptr, nullptr, 0);
  size_t bytes = 0;
  for (const std::string& key : keys) {
    if (const Code code = CheckKey(key); code != MEMCACHED_SUCCESS) return code;
    bytes += RequestBytes(key);
  }
  if (replies_.unacknowledged_bytes() > kBatchBytes) replies_.Close();
  request_ = {std::optional<std::string>(group), std::move(keys), 0, bytes, false, std::nullopt};
  return SendBatch();
}

size_t GuardedHandle::RequestBytes(Bytes key) const {
  return mode_.prefix.size() + key.size() + (mode_.binary ? kBinaryHeader : 1);
}

Code GuardedHandle::SendBatch() {
  std::vector<const char*> keys;
  std::vector<size_t> lengths;
  for (size_t bytes = 0; request_.sent < request_.keys.size() && bytes < kBatchBytes;) {
    const std::string& key = request_.keys[request_.sent++];
    keys.push_back(key.data());
    lengths.push_back(key.size());
    bytes += RequestBytes(key);
    request_.unsent_bytes -= RequestBytes(key);
  }
  // Nagle's algorithm would hold the end of each binary batch without a hit for 40 ms.
  if (mode_.binary && request_.sent < request_.keys.size() &&
      !IsOn(get(), MEMCACHED_BEHAVIOR_TCP_NODELAY)) {
    replies_.Close();
    memcached_behavior_set(get(), MEMCACHED_BEHAVIOR_TCP_NODELAY, 1);
  }
  replies_.Settle();
  const Bytes place = request_.group ? Bytes(*request_.group) : Bytes();
  const Code code = memcached_mget_by_key(get(), place.data(), place.size(), keys.data(),
                                          lengths.data(), keys.size());
  replies_.Expect(Replies::Owed::kResults);
  // Sending failed, and the library no longer counts on a reply to the part that went out.
  if (code == MEMCACHED_SOME_ERRORS || code == MEMCACHED_FAILURE) replies_.NotePossibleStray();
  return code;
}

// Each batch clears the library's errors, so the first is kept for the end of the fetch.
void GuardedHandle::NoteFetchFailure(Code code) {
  if (!IsFailure(code) || request_.failure) return;
  request_.failure = LastErrorOf(get());
  if (request_.failure->code != code) {
    request_.failure = Error{code, 0, memcached_strerror(nullptr, code)};
  }
}

Code GuardedHandle::Fetch(ResultSlot slot) {
  const bool early = slot == ResultSlot::kEarly;
  if (mode_.udp && !early) return MEMCACHED_NOT_SUPPORTED;
  bool& has_hit = early ? request_.had_early_hit : slot_has_hit_.at(static_cast<size_t>(slot));
  // Any other reply on its way is not a result, though the library would present it as one.
  if (replies_.owed() != Replies::Owed::kResults) request_ = {};
  while (replies_.owed() == Replies::Owed::kResults) {
    // The rest, and the code that ends it, are for the fetch that must follow.
    if (early && request_.unsent_bytes <= kSocketBytes) return MEMCACHED_END;
    const Code code = replies_.Read(result_);
    if (code == MEMCACHED_SUCCESS) {
      has_hit = true;
      return code;
    }
    NoteFetchFailure(code);
    if (code == MEMCACHED_TIMEOUT) request_.sent = request_.keys.size();
    if (replies_.Unread() > 0) continue;
    if (request_.sent < request_.keys.size()) {
      NoteFetchFailure(SendBatch());
    } else {
      replies_.Expect(Replies::Owed::kNothing);
    }
  }
  const bool had_hit = std::exchange(has_hit, false) || request_.had_early_hit;
  const std::optional<Error> failure = std::exchange(request_, {}).failure;
  if (!failure) return had_hit ? MEMCACHED_END : MEMCACHED_NOTFOUND;
  error_ = failure;
  return failure->code;
}

}  // namespace mcn::handle
