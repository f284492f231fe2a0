#pragma once

#include <cstdint>
#include <string_view>

#include "library/operations.h"

namespace mcn {

// Bits of CommandHeader::marks.
inline constexpr uint8_t kCancelled = 1;  // before its batch left
inline constexpr uint8_t kPinned = 2;     // its route is the id of its server, in two bytes
inline constexpr uint8_t kTimed = 4;      // it has a deadline, which TypeScript keeps
inline constexpr uint8_t kRepair = 8;     // it is tried even while its server is down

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

// The bytes are borrowed.
struct Command {
  CommandHeader header{};
  std::string_view key{};
  std::string_view value{};
};

// One that the client makes for itself.
inline Command OwnCommand(Op op, std::string_view key, std::string_view value = {}) {
  Command command{{}, key, value};
  command.header.op = op;
  return command;
}

}  // namespace mcn
