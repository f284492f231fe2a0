#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "client/command_queue.h"

namespace mcn {

// Reads that go out as one request, in which each key stands once.
class MultiGet {
 public:
  explicit MultiGet(CommandQueue& queue) : queue_(queue) {}

  void Add(CommandQueue::Position command);
  void Clear();
  [[nodiscard]] bool Has(std::string_view key) const;
  // At most this many keys, with this many bytes, are asked for.
  [[nodiscard]] size_t size() const { return reads_.size(); }
  [[nodiscard]] size_t key_bytes() const { return key_bytes_; }
  // Replaces `keys` with the distinct keys, in the order added.
  void ListKeys(std::vector<std::string_view>& keys) const;

  // Settles each command on `key`. False if there is none, or they were settled before.
  bool SettleHit(std::string_view key, const Answer& item);
  void SettleRest(const Answer& answer);

 private:
  static constexpr uint16_t kNone = UINT16_MAX;
  struct Read {
    CommandQueue::Position command = 0;
    uint16_t next_on_key = kNone;
    uint16_t last_on_key = kNone;  // kept by the first on its key
    bool repeats_key = false;
  };

  [[nodiscard]] CommandQueue::Entry& EntryAt(size_t index) const {
    return queue_.At(reads_[index].command);
  }
  // Where the key is in slots_, or would be.
  [[nodiscard]] size_t SlotOf(std::string_view key) const;
  void Grow();

  CommandQueue& queue_;
  std::vector<Read> reads_;  // no more than a round has, which is far fewer than kNone
  // A hash table of each key's first read. A standard map would allocate for every call.
  std::vector<uint16_t> slots_;
  size_t key_bytes_ = 0;
  uint16_t expected_ = 0;
};

}  // namespace mcn
