#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "library/command.h"

namespace mcn {

// Reads that go out as one request, in which each key stands once.
class MultiGet {
 public:
  void Add(Command&& command);
  void Clear();
  [[nodiscard]] bool Has(std::string_view key) const;
  [[nodiscard]] bool empty() const { return reads_.empty(); }
  // At most this many keys, with this many bytes, are asked for.
  [[nodiscard]] size_t size() const { return reads_.size(); }
  [[nodiscard]] size_t key_bytes() const { return key_bytes_; }
  // Replaces `keys` with the distinct keys, in the order added.
  void ListKeys(std::vector<std::string_view>& keys) const;
  [[nodiscard]] const Command& any() const { return reads_.front().command; }

  // Calls `take` with each command on `key`. False if there is none, or they were taken before.
  template <typename Take>
  bool TakeKey(std::string_view key, const Take& take) {
    // Servers answer in the order asked, but a proxy need not.
    const bool is_next = expected_ < reads_.size() && !reads_[expected_].repeats_key &&
                         KeyOf(reads_[expected_].command) == key;
    const uint32_t first = is_next ? expected_ : slots_[SlotOf(key)];
    if (first == kNone || reads_[first].taken) return false;
    expected_ = first + 1;
    for (uint32_t i = first; i != kNone; i = reads_[i].next_on_key) {
      reads_[i].taken = true;
      take(reads_[i].command);
    }
    return true;
  }

  // Calls `take` with each command that is left.
  template <typename Take>
  void TakeRest(const Take& take) {
    for (Read& read : reads_) {
      if (!read.taken) take(read.command);
      read.taken = true;
    }
  }

 private:
  static constexpr uint32_t kNone = UINT32_MAX;
  struct Read {
    Command command;
    uint32_t next_on_key = kNone;
    uint32_t last_on_key = kNone;  // kept by the first on its key
    bool repeats_key = false;
    bool taken = false;
  };

  // Where the key is in slots_, or would be.
  [[nodiscard]] size_t SlotOf(std::string_view key) const;
  void Grow();

  std::vector<Read> reads_;
  // A hash table of each key's first read. A standard map would allocate for every call.
  std::vector<uint32_t> slots_;
  size_t key_bytes_ = 0;
  uint32_t expected_ = 0;
};

}  // namespace mcn
