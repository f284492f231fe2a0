#include "client/multi_get.h"

#include <algorithm>
#include <functional>
#include <utility>

namespace mcn {

void MultiGet::Add(Command&& command) {
  if (2 * reads_.size() >= slots_.size()) Grow();
  const auto index = static_cast<uint32_t>(reads_.size());
  uint32_t& first = slots_[SlotOf(KeyOf(command))];
  key_bytes_ += command.header.key_length;
  reads_.push_back({std::move(command), kNone, index, first != kNone});
  if (first == kNone) {
    first = index;
  } else {
    reads_[std::exchange(reads_[first].last_on_key, index)].next_on_key = index;
  }
}

void MultiGet::Clear() {
  reads_.clear();
  slots_.clear();
  key_bytes_ = expected_ = 0;
}

bool MultiGet::Has(std::string_view key) const { return !empty() && slots_[SlotOf(key)] != kNone; }

void MultiGet::ListKeys(std::vector<std::string_view>& keys) const {
  keys.clear();
  for (const Read& read : reads_) {
    if (!read.repeats_key) keys.push_back(KeyOf(read.command));
  }
}

size_t MultiGet::SlotOf(std::string_view key) const {
  const size_t mask = slots_.size() - 1;
  size_t slot = std::hash<std::string_view>{}(key)&mask;
  while (slots_[slot] != kNone && KeyOf(reads_[slots_[slot]].command) != key) {
    slot = (slot + 1) & mask;
  }
  return slot;
}

void MultiGet::Grow() {
  slots_.assign(std::max<size_t>(256, 4 * slots_.size()), kNone);
  for (uint32_t i = 0; i < reads_.size(); ++i) {
    if (!reads_[i].repeats_key) slots_[SlotOf(KeyOf(reads_[i].command))] = i;
  }
}

}  // namespace mcn
