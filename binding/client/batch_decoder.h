#pragma once

#include <cstddef>
#include <cstring>
#include <optional>
#include <string_view>

#include "library/command.h"

namespace mcn {

// A command that still lies in its batch.
struct Request : Command {
  std::string_view hashed{};  // what decides its server
  size_t size = 0;            // of all that it takes up in the batch
  // Otherwise it is out of bounds, or could put a connection out of step, and only its id counts.
  bool is_safe = false;
};

// The first command of a batch that has at least a header.
Request DecodeRequest(std::string_view batch);

// The id of the server that it must go to, if it names one.
inline std::optional<uint16_t> PinOf(const Request& request) {
  if (!request.is_safe || (request.header.marks & kPinned) == 0) return std::nullopt;
  uint16_t id = 0;
  std::memcpy(&id, request.hashed.data(), sizeof id);
  return id;
}

}  // namespace mcn
