#pragma once

#include <array>
#include <cstdint>
#include <deque>
#include <unordered_map>
#include <vector>

#include "client/batch_decoder.h"
#include "client/command.h"
#include "client/key_chains.h"

namespace mcn {

// What, besides reads, a server's connections can carry several of at once.
struct Batching {
  bool writes = true;
  bool counters = true;
};

// Holds one server's unfinished commands and decides which go out together.
//
// Only the first command on a key is ever ready, and the next becomes so when it has finished. So
// commands on one key keep their order, whichever lanes and connections carry them. A flush waits
// for all before it and holds back all after it. The server's lock guards everything here.
class Schedule {
 public:
  // A binary read takes more bytes for each key than a text one.
  explicit Schedule(bool binary_reads) : binary_reads_(binary_reads) {}

  void Add(const Request& request);
  void Cancel(uint32_t id);

  // Whether ready work is worth waking another lane for. Reads, sets and deletes are not while a
  // round of their sort is under way and the last one was quick: that lane will take them sooner
  // and more cheaply. If the round stalls they wait with it, as on one pipelined connection.
  [[nodiscard]] bool WantsLane() const;
  // Fills an empty `round` with commands of one sort; each sort has its turn. False if nothing is
  // ready.
  bool Take(Round& round, Batching batching);
  // Forgets the round's commands and empties it.
  void Finish(Round& round, bool quick = false);

  // Every command, running or not. Those not in use count as answered.
  std::deque<Command>& commands() { return commands_; }

 private:
  enum Sort : uint8_t { kReads, kSets, kDeletes, kWrites, kCounters, kOthers, kSorts };
  static Sort SortOf(const Command& command);

  void Admit(Command& command);
  void AdmitHeld();
  [[nodiscard]] size_t MaxCommands(Sort sort, Batching batching) const;
  [[nodiscard]] bool HasBacklog(Sort sort) const;
  void TakeFrom(Sort sort, Round& round, size_t max_commands);
  void Recycle(Command& command);

  bool binary_reads_;
  std::deque<Command> commands_;  // a deque never moves its elements
  std::vector<Command*> unused_;
  std::unordered_map<uint32_t, Command*> cancellable_;

  std::deque<Command*> held_;  // a flush, or commands after one
  size_t admitted_ = 0;
  bool flushing_ = false;

  KeyChains chains_;
  std::array<std::deque<Command*>, kSorts> ready_;
  std::array<size_t, kSorts> running_{};  // rounds
  std::array<bool, kSorts> batched_{};    // one round takes all that a burst brings
  std::array<bool, kSorts> quick_{};
  size_t turn_ = 0;
};

}  // namespace mcn
