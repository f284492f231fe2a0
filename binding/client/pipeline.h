#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "client/context.h"
#include "client/multi_get.h"
#include "client/socket.h"

namespace mcn {

// The commands that await their replies on one connection. A server answers in the order asked, so
// the oldest request owns the next reply.
//
// One reply too many would give each later command its neighbour's result, and may show only at the
// round's end. So a result that names no key is held until then, or until a read has had its reply.
class Pipeline {
 public:
  // Why no more replies can be read.
  struct Break {
    Failure failure;
    bool is_garbage = false;
  };

  Pipeline(Context& context, const ListedServer& server) : context_(context), server_(server) {}

  // How many rounds are not yet wholly answered.
  [[nodiscard]] size_t rounds() const { return rounds_.size(); }
  // Whether a round that starts with `next` may follow those on their way.
  [[nodiscard]] bool HasRoomFor(const Command& next) const;
  // Queues commands from the front of `waiting` on the socket, to be sent together.
  void WriteRound(std::deque<Command>& waiting, Socket& socket, Clock::time_point now);
  // Settles the commands whose replies are in `input`, and removes those.
  std::optional<Break> ReadReplies(ByteQueue& input, Clock::time_point now);
  // Settles what is held, empties the pipeline, and returns the unanswered commands as sent.
  std::vector<Command> Abandon();

 private:
  struct Request {
    Command command;
    std::unique_ptr<MultiGet> reads{};  // instead of the command
    bool has_several_keys = false;
    bool is_probe = false;  // no caller waits for it
  };
  struct HeldResult {
    CommandHeader command;
    memcached_return_t code;
    uint64_t number;
    std::string data;
  };
  struct Round {
    size_t requests = 0;  // that are still unanswered
    Clock::time_point sent;
  };

  [[nodiscard]] Precautions& precautions() const { return server_.status->precautions; }
  void WriteOne(Command&& command, Socket& socket);
  void AddRead(Command&& command, bool may_join, Socket& socket);
  void WriteReads(bool with_cas, Socket& socket);
  void WriteReadAfterCounters(size_t round_size, Socket& socket);
  void FailForMemory(const Command& command);
  bool TakePrecautions(const Request& refused, Clock::time_point now);
  bool Settle(Request& request, const Reply& reply, Clock::time_point now);
  void SettleHeld();
  Break FailHeld(Failure garbage);
  void Finish(Clock::time_point now);

  Context& context_;
  const ListedServer& server_;
  std::deque<Request> requests_;
  std::deque<Round> rounds_;
  std::vector<HeldResult> held_;  // of the oldest round
  // The reads of the round that is being written: without cas tokens, and with them.
  std::array<std::unique_ptr<MultiGet>, 2> open_reads_;
  std::vector<std::unique_ptr<MultiGet>> spare_reads_;
  std::vector<std::string_view> keys_;
};

}  // namespace mcn
