#include "client/multi_get.h"

#include <algorithm>
#include <functional>
#include <utility>

namespace mcn {

void MultiGet::Add(CommandQueue::Position command) {
  if (2 * reads_.size() >= slots_.size()) Grow();
  const auto index = static_cast<uint16_t>(reads_.size());
  const std::string_view key = queue_.At(command).key();
  uint16_t& first = slots_[SlotOf(key)];
  key_bytes_ += key.size();
  reads_.push_back({command, kNone, index, first != kNone});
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

bool MultiGet::Has(std::string_view key) const { return slots_[SlotOf(key)] != kNone; }

void MultiGet::ListKeys(std::vector<std::string_view>& keys) const {
  keys.clear();
  for (const Read& read : reads_) {
    if (!read.repeats_key) keys.push_back(queue_.At(read.command).key());
  }
}

bool MultiGet::SettleHit(std::string_view key, const Answer& item) {
  // Servers answer in the order asked, but a proxy need not.
  const bool is_next = expected_ < reads_.size() && !reads_[expected_].repeats_key &&
                       EntryAt(expected_).key() == key;
  const uint16_t first = is_next ? expected_ : slots_[SlotOf(key)];
  if (first == kNone || EntryAt(first).is_settled) return false;
  expected_ = first + 1;
  static constexpr Answer kPresent;
  for (uint16_t i = first; i != kNone; i = reads_[i].next_on_key) {
    CommandQueue::Entry& read = EntryAt(i);
    queue_.Settle(read, read.op() == Op::kExists ? kPresent : item);
  }
  return true;
}

void MultiGet::SettleRest(const Answer& answer) {
  for (const Read& read : reads_) {
    CommandQueue::Entry& entry = queue_.At(read.command);
    if (!entry.is_settled) queue_.Settle(entry, answer);
  }
}

size_t MultiGet::SlotOf(std::string_view key) const {
  const size_t mask = slots_.size() - 1;
  size_t slot = std::hash<std::string_view>{}(key)&mask;
  while (slots_[slot] != kNone && EntryAt(slots_[slot]).key() != key) slot = (slot + 1) & mask;
  return slot;
}

void MultiGet::Grow() {
  slots_.assign(std::max<size_t>(512, 4 * slots_.size()), kNone);
  for (size_t i = 0; i < reads_.size(); ++i) {
    if (!reads_[i].repeats_key) slots_[SlotOf(EntryAt(i).key())] = static_cast<uint16_t>(i);
  }
}

}  // namespace mcn
