#pragma once

#include <cstdint>

#include "client/byte_queue.h"
#include "library/answer.h"

namespace mcn {

// Records start at multiples of 8 bytes, so that TypeScript reads them through typed arrays.
constexpr uint64_t Padded(uint64_t size) { return (size + 7) & ~uint64_t{7}; }

// The id of a reply that tells of a server going down (its code says why) or coming up (SUCCESS).
inline constexpr uint32_t kHealthId = UINT32_MAX;

// Bits of ReplyHeader::marks.
inline constexpr uint8_t kAscii = 1;        // the data has no byte over 127
inline constexpr uint8_t kAlreadyDown = 2;  // refused unsent, for an earlier failure
inline constexpr uint8_t kNeverHeard = 4;   // the server has not yet answered this client
inline constexpr uint8_t kResent =
    8;                                // a value's first copy was sent on a connection that was lost
inline constexpr uint8_t kHeld = 16;  // the server is down, though it answers and takes repairs

// The fixed part of a reply, as lib/pool/transport/reply-cursor.ts reads it. Data follows: a value,
// or the detail of a failure.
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

// A chunk is whole replies, end to end. If there is no memory for the data, the reply says that.
void AppendReply(ByteQueue& chunk, uint16_t server, uint32_t id, const Answer& answer);

}  // namespace mcn
