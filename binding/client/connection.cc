// A connection's life and its batched commands. Single commands are in connection_calls.cc.
#include "client/connection.h"

#include <cstdlib>
#include <system_error>
#include <utility>

#include "client/request_size.h"
#include "harmless_error.h"
#include "probe_key.h"

namespace mcn {
namespace {

// The server's or resolver's own words, out of "(0x...) NAME, words,  host: ... -> file:line".
std::string WordsOf(std::string_view message, memcached_return_t code) {
  const size_t start = message.find(code == MEMCACHED_CLIENT_ERROR ? ") " : ", ");
  const size_t end = message.rfind(",  ");
  if (start == std::string_view::npos || end == std::string_view::npos || end < start + 2)
    return {};
  return std::string(message.substr(start + 2, end - start - 2));
}

}  // namespace

memcached_return_t Connection::Open(bool for_keys) {
  // Not make_unique, which would fill the spills and so make them resident.
  results_.reset(new std::array<RoomyResult, 2>);  // NOLINT(*-owning-memory,*-make-unique)
  handle_.reset(memcached_create(nullptr));
  memcached_st* handle = handle_.get();
  if (handle == nullptr) return MEMCACHED_FAILURE;
  for (RoomyResult& each : *results_) memcached_result_create(handle, &each.result);
  memcached_malloc_fn allocate = nullptr;
  memcached_free_fn release = nullptr;
  memcached_realloc_fn resize = nullptr;
  memcached_calloc_fn zeroed = nullptr;
  memcached_get_memory_allocators(handle, &allocate, &release, &resize, &zeroed);
  memcached_set_user_data(handle, this);
  memcached_set_memory_allocators(handle, allocate, FreeExceptResults, resize, zeroed, nullptr);
  const std::array<std::pair<memcached_behavior_t, uint64_t>, 7> behaviors{{
      {MEMCACHED_BEHAVIOR_BINARY_PROTOCOL, binary_ ? 1 : 0},
      {MEMCACHED_BEHAVIOR_TCP_NODELAY, 1},
      {MEMCACHED_BEHAVIOR_POLL_TIMEOUT, settings_.timeout.count()},
      {MEMCACHED_BEHAVIOR_CONNECT_TIMEOUT, settings_.connect_timeout.count()},
      {MEMCACHED_BEHAVIOR_BUFFER_REQUESTS, 1},
      // Past either watermark, the library reads acknowledgements and throws them away.
      {MEMCACHED_BEHAVIOR_IO_MSG_WATERMARK, UINT32_MAX},
      {MEMCACHED_BEHAVIOR_IO_BYTES_WATERMARK, UINT32_MAX},
  }};
  for (const auto& [behavior, value] : behaviors) memcached_behavior_set(handle, behavior, value);
  if (!settings_.username.empty()) {
    const memcached_return_t code = memcached_set_sasl_auth_data(handle, settings_.username.c_str(),
                                                                 settings_.password.c_str());
    if (code != MEMCACHED_SUCCESS) return code;
  }
  const memcached_return_t code = AddServer();
  return code == MEMCACHED_SUCCESS && for_keys ? AddTwin() : code;
}

memcached_return_t Connection::AddServer() {
  return memcached_server_add(handle_.get(), endpoint_.host.c_str(), endpoint_.port);
}

// HashToFirst guards counters, but the library hashes only among two or more servers. No key goes
// to the second.
memcached_return_t Connection::AddTwin() {
  hashkit_st kit = *memcached_get_hashkit(handle_.get());
  hashkit_set_custom_function(&kit, HashToFirst, this);
  memcached_set_hashkit(handle_.get(), &kit);
  return AddServer();
}

// Too long a key also runs over the flag that tells the library to free the result.
void Connection::FreeExceptResults(const memcached_st* handle, void* memory, void* /*context*/) {
  auto& self = *static_cast<Connection*>(memcached_get_user_data(handle));
  if (memory == self.result(0) || memory == self.result(1)) {
    memcached_result_create(handle, static_cast<memcached_result_st*>(memory));
  } else {
    std::free(memory);  // NOLINT(*-no-malloc)
  }
}

// Runs inside each call, between its clearing of errors and its I/O.
uint32_t Connection::HashToFirst(const char* /*key*/, size_t /*length*/, void* connection) {
  const auto& self = *static_cast<Connection*>(connection);
  if (self.counting_) RecordHarmlessError(self.handle_.get());
  return 0;
}

void Connection::Close() {
  if (!handle_) return;
  // A buffering handle would wait a whole timeout for the server to close its end.
  memcached_behavior_set(handle_.get(), MEMCACHED_BEHAVIOR_POLL_TIMEOUT, 0);
  // After a send that timed out, the library's goodbye would send its buffer again from the start,
  // into the middle of a value. A read that fails makes it drop the buffer and the socket.
  while (memcached_server_count(handle_.get()) > 0 && RepliesOwed() > 0) Fetch(result());
  for (RoomyResult& each : *results_) memcached_result_free(&each.result);
  handle_.reset();
  lagging_ = false;
}

Failure Connection::Explain(memcached_return_t code) const {
  const memcached_st* handle = handle_.get();
  const memcached_return_t recorded = LastRealError(handle);
  const bool hides_cause = code == MEMCACHED_FAILURE || code == MEMCACHED_SOME_ERRORS ||
                           code == MEMCACHED_WRITE_FAILURE ||
                           code == MEMCACHED_UNKNOWN_READ_FAILURE;
  if (hides_cause && recorded != MEMCACHED_SUCCESS) code = recorded;
  switch (code) {
    case MEMCACHED_ERRNO:
    case MEMCACHED_WRITE_FAILURE:
    case MEMCACHED_CONNECTION_FAILURE: {
      const int number = memcached_last_error_errno(handle);
      return {MEMCACHED_CONNECTION_FAILURE,
              number == 0 ? "" : std::generic_category().message(number)};
    }
    case MEMCACHED_MEMORY_ALLOCATION_FAILURE:
      // The library records its own lack of memory, but not a binary server's.
      return {recorded == code ? code : MEMCACHED_SERVER_MEMORY_ALLOCATION_FAILURE, ""};
    case MEMCACHED_CLIENT_ERROR:
    case MEMCACHED_SERVER_ERROR:
    case MEMCACHED_HOST_LOOKUP_FAILURE:
    case MEMCACHED_AUTH_PROBLEM:
      return {code, WordsOf(memcached_last_error_message(handle), code)};
    case MEMCACHED_NOTFOUND:
    case MEMCACHED_NOTSTORED:
    case MEMCACHED_DATA_EXISTS:
    case MEMCACHED_SOME_ERRORS:
      return {MEMCACHED_PROTOCOL_ERROR, ""};
    default:
      // A good reply, but to some other command.
      return {memcached_failed(code) ? code : MEMCACHED_PROTOCOL_ERROR, ""};
  }
}

// SUCCESS for an item or a binary acknowledgement, END once no reply is owed.
memcached_return_t Connection::Fetch(memcached_result_st* result) {
  memcached_result_reset(result);
  // While a result's count is 0, the library reports most failures as NOTFOUND: as a miss.
  result->count = 1;
  memcached_return_t code = MEMCACHED_FAILURE;
  const auto options = result->options;
  memcached_fetch_result(handle_.get(), result, &code);
  result->options = options;  // the first field that too long a key runs over
  return memcached_result_key_length(result) < MEMCACHED_MAX_KEY ? code : MEMCACHED_PROTOCOL_ERROR;
}

size_t Connection::RepliesOwed() const {
  return memcached_server_response_count(memcached_server_instance_by_position(handle_.get(), 0));
}

bool Connection::InStep() {
  memcached_st* handle = handle_.get();
  if (RepliesOwed() != 0) return false;
  // With no reply owed, a fetch reads only what the library has already received.
  memcached_behavior_set(handle, MEMCACHED_BEHAVIOR_POLL_TIMEOUT, 0);
  const memcached_return_t code = Fetch(result(1));
  memcached_behavior_set(handle, MEMCACHED_BEHAVIOR_POLL_TIMEOUT, settings_.timeout.count());
  return code == MEMCACHED_END;
}

memcached_return_t Connection::BufferProbe() {
  return memcached_delete(handle_.get(), kProbeKey.data(), kProbeKey.size(), 0);
}

// The library sends a full buffer with MSG_MORE. If a request ends just there, no send follows, and
// the kernel holds the data back for 200 ms. A probe ahead of such a request moves its end.
memcached_return_t Connection::Uncork(size_t request_bytes) {
  return request_bytes % MEMCACHED_MAX_BUFFER == 0 ? BufferProbe() : MEMCACHED_SUCCESS;
}

memcached_return_t Connection::Ping() {
  memcached_return_t code = BufferProbe();
  if (code != MEMCACHED_BUFFERED) return code;
  code = memcached_flush_buffers(handle_.get());
  if (code != MEMCACHED_SUCCESS) return code;
  code = Fetch(result());
  if (code == MEMCACHED_END || code == MEMCACHED_DELETED) return MEMCACHED_SUCCESS;
  // In text, SUCCESS is a number, as in another service's greeting.
  return code == MEMCACHED_SUCCESS && !binary_ ? MEMCACHED_PROTOCOL_ERROR : code;
}

memcached_return_t Connection::RequestItems(const std::vector<const char*>& keys,
                                            const std::vector<size_t>& lengths, bool with_cas) {
  memcached_behavior_set(handle_.get(), MEMCACHED_BEHAVIOR_SUPPORT_CAS, with_cas ? 1 : 0);
  const memcached_return_t code =
      memcached_mget(handle_.get(), keys.data(), lengths.data(), keys.size());
  return code == MEMCACHED_SUCCESS && RepliesOwed() == 0 ? MEMCACHED_WRITE_FAILURE : code;
}

memcached_return_t Connection::NextItem(const memcached_result_st*& item) {
  memcached_result_st* next = result(next_result_++ % results_->size());
  item = next;
  return Fetch(next);
}

memcached_return_t Connection::Pipeline(const Round& commands, size_t count) {
  memcached_st* handle = handle_.get();
  size_t bytes = 0;
  for (size_t i = 0; i < count; ++i) bytes += RequestSize(*commands[i], binary_);
  const memcached_return_t uncorked = Uncork(bytes);
  if (memcached_failed(uncorked)) return uncorked;
  probes_ahead_ = uncorked == MEMCACHED_BUFFERED ? 1 : 0;
  for (size_t i = 0; i < count; ++i) {
    const Command& command = *commands[i];
    const std::string_view key = KeyOf(command);
    const memcached_return_t code = command.header.op == Op::kSet
                                        ? Store(command)
                                        : memcached_delete(handle, key.data(), key.size(), 0);
    if (code != MEMCACHED_BUFFERED) return code;
    // A failed write can still say BUFFERED.
    if (RepliesOwed() != probes_ahead_ + i + 1) return MEMCACHED_WRITE_FAILURE;
  }
  return memcached_flush_buffers(handle);
}

memcached_return_t Connection::NextAck(size_t& missed) {
  // A probe's NOTFOUND is passed over like any other.
  const size_t owed = RepliesOwed() - std::exchange(probes_ahead_, 0);
  const memcached_return_t code = Fetch(result());
  // A fatal code closes the socket and clears the count, so nothing is known of the misses.
  const size_t read = memcached_fatal(code) || RepliesOwed() > owed ? 0 : owed - RepliesOwed();
  missed = code == MEMCACHED_END || read == 0 ? read : read - 1;
  // The reply was a probe's, and not the NOTFOUND that it should be.
  if (read == 0 && !memcached_fatal(code)) return MEMCACHED_PROTOCOL_ERROR;
  if (binary_) {
    const bool is_item = code == MEMCACHED_SUCCESS && memcached_result_key_length(result()) > 0;
    return is_item ? MEMCACHED_PROTOCOL_ERROR : code;
  }
  // In text, SUCCESS is a number, an item or "OK".
  return code == MEMCACHED_SUCCESS ? MEMCACHED_PROTOCOL_ERROR : code;
}

}  // namespace mcn
