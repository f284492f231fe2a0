#pragma once

#include <cstddef>
#include <vector>

#include "client/command.h"

namespace mcn {

// Links the unfinished commands on each key in the order made, through Command::next_on_key.
// It is a hash table of each key's last command, threaded through the commands themselves, because
// a standard map would allocate for every call.
class KeyChains {
 public:
  // Returns true if no earlier command has its key.
  bool Append(Command& command);
  // Removes the first command on its key and returns the next, if any.
  Command* Remove(Command& command);

 private:
  Command*& BucketOf(const Command& command);
  void Grow();

  std::vector<Command*> buckets_;  // a power of two
  size_t keys_ = 0;
};

}  // namespace mcn
