#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace mcn {

enum class Op : uint8_t {
  kGet,
  kGets,
  kExists,
  kSet,
  kDelete,
  kAdd,
  kReplace,
  kAppend,
  kPrepend,
  kCas,
  kTouch,
  kIncrement,
  kDecrement,
  // These name a server, not a key.
  kStats,
  kVersion,
  kFlush,
};

// In the order of Op. TypeScript learns the numbers from this list.
inline constexpr std::array kOpNames{
    "get",     "gets", "exists", "set",       "delete",    "add",   "replace", "append",
    "prepend", "cas",  "touch",  "increment", "decrement", "stats", "version", "flush"};
static_assert(kOpNames.size() == static_cast<size_t>(Op::kFlush) + 1);

constexpr bool IsRead(Op op) { return op <= Op::kExists; }
// Changes an item, other than by counting.
constexpr bool IsWrite(Op op) { return op >= Op::kSet && op <= Op::kTouch; }
constexpr bool IsCounter(Op op) { return op == Op::kIncrement || op == Op::kDecrement; }
constexpr bool IsForServer(Op op) { return op >= Op::kStats; }

enum class Cancellation : uint8_t { kImpossible, kPossible, kDone };

// The fixed part of a command in a batch, as lib/client/transport/batch-writer.ts lays it out. The key, the
// route and the value follow, and then padding to a multiple of 8 bytes.
struct CommandHeader {
  uint32_t id;  // comes back in the reply
  Op op;
  uint8_t key_length;   // with the namespace
  uint8_t hash_offset;  // where the hashed part of the key starts
  Cancellation cancellation;
  uint32_t route_length;  // of the bytes to hash in the key's stead, if any
  uint32_t value_length;
  uint32_t flags;
  uint32_t expiration;
  uint64_t number;  // a cas token, a counter's delta or a server's index
};
static_assert(sizeof(CommandHeader) == 32);

// A command that waits or runs. Schedule owns it, and changes it only under its server's lock.
// A lane reads `header`, `bytes` and `repeats_key` without that lock while it runs the command.
struct Command {
  CommandHeader header{};
  std::string bytes;         // the key, then the value
  bool repeats_key = false;  // the command before it in its round has the same key

  std::atomic<bool> cancelled{false};
  // Whoever sets this writes the command's one reply: its lane, or a lane that saw a timeout.
  std::atomic<bool> answered{true};

  bool taken = false;
  size_t key_hash = 0;
  Command* next_on_key = nullptr;
  Command* next_in_bucket = nullptr;
};

inline std::string_view KeyOf(const Command& command) {
  return {command.bytes.data(), command.header.key_length};
}

// Ends in a NUL, as a string does.
inline std::string_view ValueOf(const Command& command) {
  return std::string_view(command.bytes).substr(command.header.key_length);
}

// Commands that one lane sends together.
using Round = std::vector<Command*>;

}  // namespace mcn
