#include "client/replies.h"

#include <cstring>
#include <new>

namespace mcn {
namespace {

// Done here, off the event loop, so that TypeScript can copy text instead of decoding it.
bool IsAscii(const char* padded, size_t size) {
  uint64_t seen = 0;
  for (size_t at = 0; at < size; at += sizeof seen) {
    uint64_t word = 0;
    std::memcpy(&word, padded + at, sizeof word);
    seen |= word;
  }
  return (seen & 0x8080'8080'8080'8080U) == 0;
}

void Append(ByteQueue& chunk, uint16_t server, uint32_t id, const Answer& answer) {
  const std::string_view data = answer.data;
  const size_t size = Padded(sizeof(ReplyHeader) + data.size());
  char* room = chunk.Reserve(size);
  ReplyHeader header{id,           static_cast<uint8_t>(answer.code),  answer.marks, server,
                     answer.flags, static_cast<uint32_t>(data.size()), answer.number};
  std::memset(room + size - sizeof(uint64_t), 0, sizeof(uint64_t));  // the padding
  if (!data.empty()) std::memcpy(room + sizeof header, data.data(), data.size());
  if (IsAscii(room + sizeof header, data.size())) header.marks |= kAscii;
  std::memcpy(room, &header, sizeof header);
  chunk.Commit(size);
}

}  // namespace

void AppendReply(ByteQueue& chunk, uint16_t server, uint32_t id, const Answer& answer) {
  try {
    Append(chunk, server, id, answer);
  } catch (const std::bad_alloc&) {
    if (answer.data.empty()) throw;
    Append(chunk, server, id, {MEMCACHED_MEMORY_ALLOCATION_FAILURE});
  }
}

}  // namespace mcn
