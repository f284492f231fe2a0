// The commands that the library cannot buffer, one round trip each.
#include "client/connection.h"
#include "client/request_size.h"
#include "errno_escape.h"

namespace mcn {
namespace {

memcached_return_t AppendStat(const memcached_instance_st* /*server*/, const char* name,
                              size_t name_length, const char* value, size_t value_length,
                              void* text) {
  // NUL ends each field: it is the one byte that the library cannot pass in either.
  static_cast<std::string*>(text)->append(name, name_length).append(1, '\0');
  static_cast<std::string*>(text)->append(value, value_length).append(1, '\0');
  return MEMCACHED_SUCCESS;
}

}  // namespace

// In binary, the library calls any reply to a flush a success. A binary call reads the oldest
// reply, not its own: so a probe goes first for it to read, and its own reply is fetched here.
memcached_return_t Connection::Flush() {
  if (!binary_) return memcached_flush(handle_.get(), 0);
  const memcached_return_t code = BufferProbe();
  if (code != MEMCACHED_BUFFERED) return code;
  memcached_flush(handle_.get(), 0);
  return RepliesOwed() == 1 ? Fetch(result()) : MEMCACHED_FAILURE;
}

memcached_return_t Connection::Store(const Command& command) {
  const CommandHeader& header = command.header;
  const auto store = [&](auto* function, auto... token) {
    const std::string_view key = KeyOf(command);
    const std::string_view value = ValueOf(command);
    return function(handle_.get(), key.data(), key.size(), value.data(), value.size(),
                    header.expiration, header.flags, token...);
  };
  switch (header.op) {
    case Op::kAdd:
      return store(memcached_add);
    case Op::kReplace:
      return store(memcached_replace);
    case Op::kAppend:
      return store(memcached_append);
    case Op::kPrepend:
      return store(memcached_prepend);
    case Op::kCas:
      return store(memcached_cas, TokenOf(command, binary_));
    default:
      return store(memcached_set);
  }
}

memcached_return_t Connection::StoreNow(const Command& command) {
  const memcached_return_t uncorked = Uncork(RequestSize(command, binary_));
  if (memcached_failed(uncorked)) return uncorked;
  const memcached_return_t code = Store(command);
  // In text the library skips the probe's reply. In binary it returns it, and the true one is next.
  if (uncorked != MEMCACHED_BUFFERED || RepliesOwed() == 0) return code;
  const memcached_return_t own = Fetch(result());
  return own == MEMCACHED_END ? MEMCACHED_NOTFOUND : own;
}

memcached_return_t Connection::Touch(const Command& command) {
  const std::string_view key = KeyOf(command);
  return EscapingErrno(handle_.get(), [&] {
    return memcached_touch(handle_.get(), key.data(), key.size(), command.header.expiration);
  });
}

Answer Connection::Count(Op op, std::string_view key, uint64_t delta) {
  // Only the by-key forms take a delta of 64 bits.
  auto* function = op == Op::kIncrement ? memcached_increment_by_key : memcached_decrement_by_key;
  Answer answer;
  counting_ = true;
  answer.code = function(handle_.get(), key.data(), key.size(), key.data(), key.size(), delta,
                         &answer.number);
  counting_ = false;
  return answer;
}

Answer Connection::Stats(std::string_view group) {
  text_.clear();
  memcached_st* handle = handle_.get();
  const memcached_return_t code =
      memcached_stat_execute(handle, group.empty() ? nullptr : group.data(), AppendStat, &text_);
  // The library can record a failure here and still return SUCCESS.
  if (memcached_last_error(handle) != MEMCACHED_SUCCESS) return {memcached_last_error(handle)};
  // In binary, it also reports an unknown group as an empty one. Only "items" can truly be empty.
  if (binary_ && text_.empty() && !group.empty() && group != "items")
    return {MEMCACHED_INVALID_ARGUMENTS};
  return {group.empty() && text_.empty() ? MEMCACHED_PROTOCOL_ERROR : code, text_};
}

Answer Connection::Version() {
  const memcached_return_t code = memcached_version(handle_.get());
  if (code != MEMCACHED_SUCCESS) return {code};
  const memcached_instance_st* server = memcached_server_instance_by_position(handle_.get(), 0);
  if (memcached_server_major_version(server) == UINT8_MAX) return {MEMCACHED_PROTOCOL_ERROR};
  text_ = std::to_string(memcached_server_major_version(server)) + '.' +
          std::to_string(memcached_server_minor_version(server)) + '.' +
          std::to_string(memcached_server_micro_version(server));
  return {code, text_};
}

Answer Connection::Call(const Command& command) {
  switch (command.header.op) {
    case Op::kIncrement:
    case Op::kDecrement:
      return Count(command.header.op, KeyOf(command), command.header.number);
    case Op::kTouch:
      return {Touch(command)};
    case Op::kStats:
      return Stats(ValueOf(command));
    case Op::kVersion:
      return Version();
    case Op::kFlush:
      return {Flush()};
    default:
      return {StoreNow(command)};
  }
}

}  // namespace mcn
