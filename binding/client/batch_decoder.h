#pragma once

#include <cstddef>
#include <optional>
#include <string_view>
#include <vector>

#include "library/command.h"

namespace mcn {

// A command that still lies in its batch.
struct Request {
  CommandHeader header{};
  std::string_view key;
  std::string_view hashed;  // what decides its server
  std::string_view value;
};

// The id of the server that it must go to, if it names one.
std::optional<uint16_t> PinOf(const Request& request);

// Replaces `requests` with the commands in `batch`. Returns false if any of them is out of bounds
// or could put a connection out of step.
bool DecodeBatch(std::string_view batch, std::vector<Request>& requests);

}  // namespace mcn
