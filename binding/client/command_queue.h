#pragma once

#include <cstdint>

#include "client/byte_queue.h"
#include "client/responder.h"
#include "library/command.h"

namespace mcn {

// One server's commands, in the order made, from their arrival until they are settled: first those
// that were sent, and then those that wait. Nothing else holds a command, so none can get lost.
class CommandQueue {
 public:
  // Counts bytes since the first command, and so stays good while the bytes move.
  using Position = uint64_t;

  // The key and the value follow it. A reference is good until the next Add, Drop or Trim.
  struct Entry {
    [[nodiscard]] Op op() const { return header.op; }
    [[nodiscard]] const char* bytes() const { return reinterpret_cast<const char*>(this + 1); }
    [[nodiscard]] std::string_view key() const { return {bytes(), header.key_length}; }
    [[nodiscard]] Command command() const {
      return {header, key(), {bytes() + header.key_length, header.value_length}};
    }

    CommandHeader header{};
    bool is_settled = false;
    bool is_resent = false;  // it has been sent before, on a connection that was lost
  };

  CommandQueue(Responder& responder, const ListedServer& server)
      : responder_(responder), server_(server) {}

  // Adds it whole or, if this throws for lack of memory, not at all.
  void Add(const Command& command);
  void Settle(Entry& entry, const Answer& answer);
  void SettleAll(const Answer& answer);

  [[nodiscard]] Entry& At(Position position) const {
    return *reinterpret_cast<Entry*>(bytes_.data() + (position - begin_));
  }
  [[nodiscard]] Position begin() const { return begin_; }
  [[nodiscard]] Position end() const { return begin_ + bytes_.size(); }
  [[nodiscard]] Position After(Position position) const {
    return position + SizeOf(At(position).header);
  }

  // The first command that waits, which is never a settled one, or else the end.
  [[nodiscard]] Position waiting() const { return waiting_; }
  [[nodiscard]] bool HasWaiting() const { return waiting_ < end(); }
  // That command counts as sent.
  Position TakeWaiting() { return std::exchange(waiting_, FirstUnsettled(After(waiting_))); }
  // All that are not settled wait again.
  void Rewind();

  // Forgets the settled commands at the front, whose positions are then of no more use.
  void Drop();
  void Trim() { bytes_.Trim(); }

 private:
  static size_t SizeOf(const CommandHeader& header) {
    return Padded(sizeof(Entry) + header.key_length + header.value_length);
  }
  void CountPending(const CommandHeader& header, int64_t change) const;
  [[nodiscard]] Position FirstUnsettled(Position from) const {
    while (from < end() && At(from).is_settled) from = After(from);
    return from;
  }

  Responder& responder_;
  const ListedServer& server_;
  ByteQueue bytes_;
  Position begin_ = 0;
  Position waiting_ = 0;
};

}  // namespace mcn
