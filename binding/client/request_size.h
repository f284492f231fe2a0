#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "client/command.h"

namespace mcn {

// The cas token to send. In text the library has no room to print one of 20 digits. No server
// counts that far either, so the largest of 19 digits fails to match just as well.
inline uint64_t TokenOf(const Command& command, bool binary) {
  constexpr uint64_t kLargest = 9'999'999'999'999'999'999U;
  return binary ? command.header.number : std::min(command.header.number, kLargest);
}

// How many bytes the library sends for a delete or a storage command.
inline size_t RequestSize(const Command& command, bool binary) {
  const CommandHeader& header = command.header;
  const Op op = header.op;
  if (binary) {
    const bool has_extras = op != Op::kDelete && op != Op::kAppend && op != Op::kPrepend;
    return (has_extras ? 32 : 24) + command.bytes.size();
  }
  const auto field = [](uint64_t number) { return 1 + std::to_string(number).size(); };
  const std::string_view verb = kOpNames.at(static_cast<size_t>(op));
  const size_t line = verb.size() + 1 + command.bytes.size() + 2;
  if (op == Op::kDelete) return line;
  return line + field(header.flags) + field(header.expiration) + field(header.value_length) +
         (op == Op::kCas ? field(TokenOf(command, false)) : 0) + 2;
}

}  // namespace mcn
