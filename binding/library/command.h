#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

namespace mcn {

enum class Op : uint8_t {
  kGet,
  kGets,
  kExists,
  kSet,
  kSetOnce,  // is never sent again after a lost connection
  kAdd,
  kReplace,
  kAppend,
  kPrepend,
  kCas,
  kDelete,
  kTouch,
  kIncrement,
  kDecrement,
  // These name a server, not a key.
  kPing,
  kStats,
  kVersion,
  kFlush,
};

// In the order of Op. TypeScript learns the numbers from this list.
inline constexpr std::array kOpNames{
    "get", "gets",   "exists", "set",       "setOnce",   "add",  "replace", "append",  "prepend",
    "cas", "delete", "touch",  "increment", "decrement", "ping", "stats",   "version", "flush"};
static_assert(kOpNames.size() == static_cast<size_t>(Op::kFlush) + 1);

constexpr bool IsRead(Op op) { return op <= Op::kExists; }
// Carries a value.
constexpr bool IsStore(Op op) { return op >= Op::kSet && op <= Op::kCas; }
constexpr bool IsCounter(Op op) { return op == Op::kIncrement || op == Op::kDecrement; }
constexpr bool IsForServer(Op op) { return op >= Op::kPing; }

// Bits of CommandHeader::marks.
inline constexpr uint8_t kCancelled = 1;  // before its batch left
inline constexpr uint8_t kPinned = 2;     // its route is the id of its server, in two bytes

// The fixed part of a command in a batch, as lib/pool/transport/batch-writer.ts lays it out. The
// key, the route and the value follow, and then padding to a multiple of 8 bytes.
struct CommandHeader {
  uint32_t id;  // comes back in the reply; no two pending commands share one
  Op op;
  uint8_t key_length;   // with the namespace
  uint8_t hash_offset;  // where the hashed part of the key starts
  uint8_t marks;
  uint32_t route_length;  // of the bytes to hash in the key's stead, if any
  uint32_t value_length;
  uint32_t flags;
  uint32_t expiration;
  uint64_t number;  // a cas token or a counter's delta
};
static_assert(sizeof(CommandHeader) == 32);

// A command that waits to be sent or answered.
struct Command {
  CommandHeader header{};
  std::string bytes;    // the key, then the value
  bool resent = false;  // it has been sent before, on a connection that was lost
};

inline std::string_view KeyOf(const Command& command) {
  return {command.bytes.data(), command.header.key_length};
}

// Ends in a NUL, as a string does.
inline std::string_view ValueOf(const Command& command) {
  return std::string_view(command.bytes).substr(command.header.key_length);
}

}  // namespace mcn
