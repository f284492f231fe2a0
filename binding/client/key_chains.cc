#include "client/key_chains.h"

#include <algorithm>
#include <functional>
#include <utility>

namespace mcn {

bool KeyChains::Append(Command& command) {
  if (keys_ * 2 >= buckets_.size()) Grow();
  command.key_hash = std::hash<std::string_view>{}(KeyOf(command));
  command.next_on_key = nullptr;
  command.next_in_bucket = nullptr;
  Command** link = &BucketOf(command);
  while (*link != nullptr &&
         ((*link)->key_hash != command.key_hash || KeyOf(**link) != KeyOf(command))) {
    link = &(*link)->next_in_bucket;
  }
  Command* last = std::exchange(*link, &command);
  if (last == nullptr) {
    ++keys_;
    return true;
  }
  last->next_on_key = &command;
  command.next_in_bucket = last->next_in_bucket;
  return false;
}

Command* KeyChains::Remove(Command& command) {
  if (command.next_on_key != nullptr) return command.next_on_key;
  Command** link = &BucketOf(command);
  while (*link != &command) link = &(*link)->next_in_bucket;
  *link = command.next_in_bucket;
  --keys_;
  return nullptr;
}

Command*& KeyChains::BucketOf(const Command& command) {
  return buckets_[command.key_hash & (buckets_.size() - 1)];
}

void KeyChains::Grow() {
  const size_t size = std::max<size_t>(64, buckets_.size() * 2);
  for (Command* command : std::exchange(buckets_, std::vector<Command*>(size))) {
    while (command != nullptr) {
      Command* next = command->next_in_bucket;
      command->next_in_bucket = std::exchange(BucketOf(*command), command);
      command = next;
    }
  }
}

}  // namespace mcn
