#pragma once

#include <chrono>
#include <future>
#include <optional>
#include <string>

#include "client/replies.h"

namespace mcn {

// The library resolves a host name with no time limit, so a dead resolver would hold callers for
// half a minute. This looks the name up first, on a thread that can be left behind. Its lane alone
// uses it.
class NameCheck {
 public:
  explicit NameCheck(std::string host);

  // Nothing if the name resolves in time, or needs no resolving.
  std::optional<Failure> Run(std::chrono::milliseconds limit);

 private:
  std::string name_;         // empty for an address or a path
  std::future<int> lookup_;  // one that was too slow is awaited again, not repeated
};

}  // namespace mcn
