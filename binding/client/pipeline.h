#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "client/command_queue.h"
#include "client/context.h"
#include "client/multi_get.h"
#include "client/socket.h"

namespace mcn {

// The requests that await their replies on one connection. A server answers in the order asked, so
// the oldest request owns the next reply.
//
// One reply too many would give each later command its neighbour's result, and may show only at the
// round's end. So a result that names no key is held until then, or until a read has had its reply.
// That also wakes JavaScript less often.
class Pipeline {
 public:
  // Why no more replies can be read.
  struct Break {
    Failure failure;
    bool is_garbage = false;
  };

  Pipeline(Context& context, const ListedServer& server, CommandQueue& queue, Socket& socket)
      : context_(context), server_(server), queue_(queue), socket_(socket) {}

  // Whether bytes are due from the server.
  [[nodiscard]] bool IsBusy() const { return !rounds_.empty() || bytes_to_skip_ > 0; }
  // Whether a round of the waiting commands may follow those on their way.
  [[nodiscard]] bool HasRoom() const;
  // Queues some of the waiting commands on the socket, to be sent together.
  void WriteRound(Clock::time_point now);
  // Settles the commands whose replies the socket has received.
  std::optional<Break> ReadReplies(Clock::time_point now);
  // Call this before dropping the pipeline, to save the results that it holds.
  void SettleHeld();

 private:
  using Position = CommandQueue::Position;
  static constexpr Position kNoCommand = UINT64_MAX;
  struct Request {
    Op op;
    Position command = kNoCommand;  // none for reads and for a probe
    std::unique_ptr<MultiGet> reads{};
    size_t keys = 0;  // of a read
  };
  struct HeldResult {
    Position command;
    memcached_return_t code;
    uint64_t number;
    std::string data;
  };
  struct Round {
    size_t requests = 0;
    Clock::time_point sent;
  };

  [[nodiscard]] Precautions& precautions() const { return server_.status->precautions; }
  void WriteOne(Position position);
  void AddRead(Position position, bool may_join);
  void WriteReads(bool with_cas);
  void WriteReadAfterCounters(size_t round_size);
  bool TakePrecautions(const Request& refused, Clock::time_point now);
  bool Settle(const Request& request, const Reply& reply, Clock::time_point now);
  bool SettleOne(const Request& request, Answer answer, Clock::time_point now);
  Break Distrust(Failure garbage);
  void Finish(Clock::time_point now);

  Context& context_;
  const ListedServer& server_;
  CommandQueue& queue_;
  Socket& socket_;
  std::vector<Round> rounds_;
  std::vector<Request> requests_;  // of those rounds
  size_t answered_ = 0;            // how many of them, all of the oldest round
  std::vector<HeldResult> held_;   // of the oldest round
  ByteQueue statistics_;           // so far: names and values that each end in a NUL
  size_t bytes_to_skip_ = 0;       // of the last reply; a large one is dropped as it arrives
  // The reads of the round that is being written: without cas tokens, and with them.
  std::array<std::unique_ptr<MultiGet>, 2> open_reads_;
  std::vector<std::unique_ptr<MultiGet>> spare_reads_;
  std::vector<std::string_view> keys_;
};

}  // namespace mcn
