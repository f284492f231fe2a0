#pragma once

#include <libmemcached-1.0/memcached.h>

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "client/command.h"

namespace mcn {

// Records start at multiples of 8 bytes, so that TypeScript reads them through typed arrays.
constexpr uint64_t Padded(uint64_t size) { return (size + 7) & ~uint64_t{7}; }

// The id of a reply that tells of a server going down (its code says why) or coming up (SUCCESS).
inline constexpr uint32_t kHealthId = UINT32_MAX;

// Bits of ReplyHeader::marks.
inline constexpr uint8_t kAscii = 1;        // the data has no byte over 127
inline constexpr uint8_t kAlreadyDown = 2;  // refused unsent, for an earlier failure
inline constexpr uint8_t kNeverHeard = 4;   // the server has not yet answered this client

// The fixed part of a reply, as lib/client/transport/reply.ts reads it. Data follows: a value, or the detail
// of a failure.
struct ReplyHeader {
  uint32_t id;
  uint8_t code;
  uint8_t marks;
  uint16_t server;
  uint32_t flags;
  uint32_t data_length;
  uint64_t number;  // a cas token or a count
};
static_assert(sizeof(ReplyHeader) == 24);

// How a command ended. `data` is borrowed.
struct Answer {
  memcached_return_t code = MEMCACHED_SUCCESS;
  std::string_view data{};
  uint32_t flags = 0;
  uint64_t number = 0;
  uint8_t marks = 0;
};

struct Failure {
  memcached_return_t code = MEMCACHED_SUCCESS;
  std::string detail;
  uint8_t marks = 0;
};

inline Answer AnswerOf(const Failure& failure) {
  return {failure.code, failure.detail, 0, 0, failure.marks};
}

// Whole replies, end to end.
using Chunk = std::vector<char>;
// A chunk this large leaves at once: JavaScript takes whole chunks, and works while more arrive.
inline constexpr size_t kFullChunkBytes = size_t{128} << 10U;

// Collects one server's replies for the Outbox. One thread at a time uses it.
class ReplyWriter {
 public:
  explicit ReplyWriter(uint16_t server) : server_(server) {}

  void Write(uint32_t id, const Answer& answer);
  // Does nothing if the command has its reply already.
  void Settle(Command& command, const Answer& answer);
  Chunk& chunk() { return chunk_; }

 private:
  void Append(uint32_t id, const Answer& answer);

  uint16_t server_;
  Chunk chunk_;
};

}  // namespace mcn
