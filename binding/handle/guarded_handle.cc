#include "handle/guarded_handle.h"

#include <algorithm>
#include <limits>
#include <new>

#include "handle/placement.h"

namespace mcn::handle {

namespace {

MemcachedPtr Required(MemcachedPtr handle) {
  if (!handle) throw std::bad_alloc();
  return handle;
}

// The text protocol ends a key at any of these; VERIFY_KEY also refuses all that is not ASCII.
bool IsTextKey(Bytes key, bool ascii_only) {
  return std::all_of(key.begin(), key.end(), [ascii_only](unsigned char byte) {
    return byte > ' ' && byte != 0x7F && (byte < 0x80 || !ascii_only);
  });
}

}  // namespace

GuardedHandle::GuardedHandle(MemcachedPtr handle) : handle_(Required(std::move(handle))) {
  for (const auto behavior :
       {MEMCACHED_BEHAVIOR_IO_MSG_WATERMARK, MEMCACHED_BEHAVIOR_IO_BYTES_WATERMARK,
        MEMCACHED_BEHAVIOR_NUMBER_OF_REPLICAS, MEMCACHED_BEHAVIOR_TCP_NODELAY}) {
    held_[behavior] = memcached_behavior_get(get(), behavior);
  }
  // A configuration string may name its servers before --USE-UDP.
  if (IsOn(get(), MEMCACHED_BEHAVIOR_USE_UDP)) SetUdp(1);
  Adopt();
}

GuardedHandle::GuardedHandle(const GuardedHandle& source)
    : handle_(Required(MemcachedPtr(memcached_clone(nullptr, source.get())))),
      held_(source.held_),
      buckets_(source.buckets_) {
  CopyServers(get(), source.get());
  ApplyBuckets(MEMCACHED_SUCCESS);
  Adopt();
}

void GuardedHandle::Adopt() {
  memcached_callback_set(get(), MEMCACHED_CALLBACK_USER_DATA, this);
  // At a watermark the library reads replies in the middle of a write, for 50 ms at most. If that
  // fails it aborts, or sends the rest of the value on a new connection. Replies does this job.
  constexpr uint32_t kNever = std::numeric_limits<uint32_t>::max();
  memcached_behavior_set(get(), MEMCACHED_BEHAVIOR_IO_MSG_WATERMARK, kNever);
  memcached_behavior_set(get(), MEMCACHED_BEHAVIOR_IO_BYTES_WATERMARK, kNever);
  Changed(MEMCACHED_SUCCESS);
}

// Follows every call that may have changed the settings, and returns its code.
Code GuardedHandle::Changed(Code code) {
  if (code != MEMCACHED_SUCCESS) error_.reset();
  twin_.reset();

  // Further copies would wrap round to connections on which the library is about to read.
  const uint32_t servers = memcached_server_count(get());
  const uint64_t replicas =
      std::min<uint64_t>(held_[MEMCACHED_BEHAVIOR_NUMBER_OF_REPLICAS], std::max(servers, 1U) - 1);
  memcached_behavior_set(get(), MEMCACHED_BEHAVIOR_NUMBER_OF_REPLICAS, replicas);

  const auto* prefix = static_cast<const char*>(
      memcached_callback_get(get(), MEMCACHED_CALLBACK_NAMESPACE, nullptr));
  mode_.prefix = prefix == nullptr ? "" : prefix;
  mode_.binary = IsOn(get(), MEMCACHED_BEHAVIOR_BINARY_PROTOCOL);
  mode_.udp = IsOn(get(), MEMCACHED_BEHAVIOR_USE_UDP);
  mode_.noreply = IsOn(get(), MEMCACHED_BEHAVIOR_NOREPLY);
  mode_.buffering = IsOn(get(), MEMCACHED_BEHAVIOR_BUFFER_REQUESTS);
  mode_.verifying = IsOn(get(), MEMCACHED_BEHAVIOR_VERIFY_KEY);
  mode_.replicating = mode_.binary && replicas > 0;
  mode_.has_socket = false;
  for (uint32_t i = 0; i < servers; i++) {
    const Bytes type = memcached_server_type(memcached_server_instance_by_position(get(), i));
    mode_.has_socket = mode_.has_socket || type == "SOCKET";
  }
  return code;
}

Code GuardedHandle::Refuse(Code code, std::string message) {
  error_ = Error{code, 0, std::move(message)};
  return code;
}

// The library checks neither the namespace's share of the length nor, by default, the bytes.
Code GuardedHandle::CheckKey(Bytes key) {
  // The library then answers NO_SERVERS, whatever the key.
  if (memcached_server_count(get()) == 0) return MEMCACHED_SUCCESS;
  if (key.empty() || mode_.prefix.size() + key.size() >= MEMCACHED_MAX_KEY) {
    return Refuse(MEMCACHED_BAD_KEY_PROVIDED,
                  "A key must not be empty, nor longer than 250 bytes with its namespace");
  }
  if (!mode_.binary && !(IsTextKey(key, mode_.verifying) && IsTextKey(mode_.prefix, false))) {
    return Refuse(MEMCACHED_BAD_KEY_PROVIDED,
                  "In the text protocol a key and its namespace must hold no space or control "
                  "character, and with VERIFY_KEY a key must be ASCII");
  }
  return MEMCACHED_SUCCESS;
}

// On a stream a datagram's header would spoil the command, and the value would run.
Code GuardedHandle::CheckTransport() {
  if (!mode_.udp || !mode_.has_socket) return MEMCACHED_SUCCESS;
  return Refuse(MEMCACHED_INVALID_HOST_PROTOCOL, "USE_UDP cannot serve a Unix socket");
}

// Follows a command that should have read all its replies, and returns its code.
Code GuardedHandle::Finish(Code code) {
  // A server that did not understand a command may answer each of its lines.
  const bool misunderstood = code == MEMCACHED_ERROR || code == MEMCACHED_CLIENT_ERROR;
  if (misunderstood || replies_.Unread() > 0) Drop();
  return code;
}

void GuardedHandle::Drop() {
  error_ = LastError();
  replies_.Drop();
}

void GuardedHandle::Quit() {
  error_.reset();
  twin_.reset();
  request_ = {};
  replies_.Close();
}

}  // namespace mcn::handle
