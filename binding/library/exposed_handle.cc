#include "library/exposed_handle.h"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <new>
#include <stdexcept>
#include <string>
#include <utility>

#include "library/versions.h"

namespace mcn {
namespace {

constexpr size_t kBufferSize = MEMCACHED_MAX_BUFFER;
constexpr int kNoSocket = -2;  // not -1, at which the library would connect

// The library aborts if it has no memory for the record of an error.
void* AllocateOrThrow(const memcached_st* /*handle*/, size_t size, void* /*context*/) {
  void* memory = std::malloc(size);  // NOLINT(*-no-malloc): the library frees it
  if (memory == nullptr) throw std::bad_alloc();
  return memory;
}

}  // namespace

// The form of memcached_instance_st. Fields without a use here are unnamed runs.
struct ExposedHandle::Record {
  std::array<uint16_t, 5> options_and_events;
  uint32_t replies_owed;
  uint16_t port;
  int socket;
  std::array<uint32_t, 3> counts;
  uint64_t failed_query;
  uint32_t timeouts;
  TimedOutQuery timed_out_query;
  std::array<uint32_t, 3> weight_and_state;
  struct {
    std::array<uint32_t, 3> counts;
    size_t bytes;
  } waits;
  uint8_t major_version;
  int transport;
  const char* unread;
  UnreadSize unread_size;
  size_t written_size;
  std::array<addrinfo*, 2> addresses;  // the first, and the next to try
  time_t retry_at;
  memcached_st* owner;
  uint64_t memory_limit;
  void* errors;
  std::array<char, 2 * kBufferSize> buffers;  // for reading, and then for writing
  char name;
};

ExposedHandle::ExposedHandle(bool binary) : ExposedHandle(binary, {"unused", 1}) {
  handle_->allocators.malloc = AllocateOrThrow;
}

ExposedHandle::ExposedHandle(bool binary, const Endpoint& server)
    : handle_(memcached_create(nullptr)) {
  if (!handle_) throw std::bad_alloc();
  memcached_behavior_set(get(), MEMCACHED_BEHAVIOR_BINARY_PROTOCOL, binary ? 1 : 0);
  memcached_behavior_set(get(), MEMCACHED_BEHAVIOR_BUFFER_REQUESTS, 1);
  memcached_behavior_set(get(), MEMCACHED_BEHAVIOR_TCP_NODELAY, 1);
  if (memcached_server_add(get(), server.host.c_str(), server.port) != MEMCACHED_SUCCESS) {
    throw std::bad_alloc();
  }
  // Each field that the public functions can vouch for, from the record's end to its start.
  auto* record = reinterpret_cast<Record*>(handle_->servers);
  if (&record->name != memcached_server_name(this->server()) || record->owner != get() ||
      record->unread != record->buffers.data() || record->unread_size.bytes != 0 ||
      record->written_size != 0 || record->major_version != UINT8_MAX || record->socket != -1 ||
      record->port != server.port || record->replies_owed != 0) {
    throw std::runtime_error(std::string("libmemcached ") + memcached_lib_version() +
                             " differs inside from what the client knows; use 1.1.4 or 1.0.18");
  }
  record_ = record;
}

// Without a socket, the library does not try to say goodbye.
ExposedHandle::~ExposedHandle() { TakeSocket(); }

const memcached_instance_st* ExposedHandle::server() const { return handle_->servers; }

// The library appends a request to its write buffer at an offset, and then sends as many bytes as
// that offset says. So the offset starts at minus the request's size. The request then lands in the
// end of the read buffer, which lies idle just before, and the offset comes to 0: nothing to send.
//
//   read buffer           | write buffer
//             [ request ] |
//             ^ -size     ^ 0
//
// With a wrong size, or a request larger than a buffer, the library tries to send and fails. What
// it wrote still begins at `start`, and it never writes past the write buffer's end.
void ExposedHandle::Prepare(std::string_view reply, size_t request_size) {
  const size_t lead = std::min(request_size, kBufferSize);
  char* start = &record_->buffers.at(kBufferSize - lead);
  *start = '\0';
  written_ = {start, lead + kBufferSize};
  record_->written_size = 0 - lead;
  record_->socket = kNoSocket;
  record_->replies_owed = 0;
  record_->unread = reply.data();
  record_->unread_size.bytes = reply.size();
  // The library asks a server whose version it does not know before it asks for statistics.
  record_->major_version = reply.empty() ? UINT8_MAX : 1;
  // It keeps every error until the query changes, which a fetch does not do.
  ++handle_->query_id;
}

void ExposedHandle::PrepareToRead(std::string_view reply) {
  Prepare(reply);
  record_->replies_owed = kOwedWhileReading;
}

bool ExposedHandle::ReadAll() const { return record_->unread_size.bytes == 0; }

void ExposedHandle::GiveAddresses(addrinfo* addresses) { record_->addresses.fill(addresses); }

int ExposedHandle::TakeSocket() { return std::exchange(record_->socket, -1); }

}  // namespace mcn
