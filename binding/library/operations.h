#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace mcn {

enum class Op : uint8_t {
  kGet,
  kGets,
  kExists,
  kSet,
  kSetOnce,
  kAdd,
  kReplace,
  kAppend,
  kPrepend,
  kCas,
  kDelete,
  kTouch,
  kIncrement,
  kDecrement,
  kPing,
  kStats,
  kVersion,
  kFlush,
};

enum Trait : uint16_t {
  kRead = 1U << 0U,
  kStore = 1U << 1U,       // carries a value
  kCounter = 1U << 2U,     // is answered with a count
  kForServer = 1U << 3U,   // names a server, not a key
  kAlone = 1U << 4U,       // a proxy may hang up on it, which must cost no other command
  kRepeatable = 1U << 5U,  // sending it twice does, and reports, the same as sending it once
  kOptional = 1U << 6U,    // some servers lack it
  // Its misses and failed conditions, in either protocol's words.
  kNotFound = 1U << 7U,
  kNotStored = 1U << 8U,
  kDataExists = 1U << 9U,
};

// The library accepts any reply to any command, so each row says which are right.
struct Operation {
  Op op;
  const char* name;          // TypeScript learns the numbers by these
  uint8_t opcode;            // of its last reply in binary
  std::string_view letters;  // with which a success of one line can begin in text
  uint16_t traits;
};

inline constexpr std::array<Operation, 18> kOperations{{
    {Op::kGet, "get", 0x0a, "", kRead | kRepeatable | kNotFound},
    {Op::kGets, "gets", 0x0a, "", kRead | kRepeatable | kNotFound | kOptional},
    {Op::kExists, "exists", 0x0a, "", kRead | kRepeatable | kNotFound},
    {Op::kSet, "set", 0x01, "S", kStore | kRepeatable},
    {Op::kSetOnce, "setOnce", 0x01, "S", kStore},
    {Op::kAdd, "add", 0x02, "S", kStore | kNotStored | kDataExists},
    {Op::kReplace, "replace", 0x03, "S", kStore | kNotStored | kNotFound},
    {Op::kAppend, "append", 0x0e, "S", kStore | kNotStored},
    {Op::kPrepend, "prepend", 0x0f, "S", kStore | kNotStored},
    {Op::kCas, "cas", 0x03, "S", kStore | kDataExists | kNotFound | kOptional},
    {Op::kDelete, "delete", 0x04, "DT", kNotFound},  // it may have been written as a touch
    {Op::kTouch, "touch", 0x1c, "T", kRepeatable | kNotFound | kOptional},
    {Op::kIncrement, "increment", 0x05, "0123456789", kCounter | kNotFound},
    {Op::kDecrement, "decrement", 0x06, "0123456789", kCounter | kNotFound},
    {Op::kPing, "ping", 0x04, "D", kForServer | kRepeatable | kNotFound},
    {Op::kStats, "stats", 0x10, "", kForServer | kAlone},
    {Op::kVersion, "version", 0x0b, "V", kForServer | kAlone},
    {Op::kFlush, "flush", 0x08, "O", kForServer | kAlone},
}};

constexpr const Operation& OperationOf(Op op) { return kOperations.at(static_cast<size_t>(op)); }
constexpr bool Is(Op op, Trait trait) { return (OperationOf(op).traits & trait) != 0; }

constexpr bool AreRowsInOrder() {
  size_t index = 0;
  while (index < kOperations.size() && kOperations.at(index).op == static_cast<Op>(index)) ++index;
  return index == kOperations.size();
}
static_assert(AreRowsInOrder());

}  // namespace mcn
