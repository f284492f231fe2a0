#include "client/replies.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <new>

namespace mcn {
namespace {

// Done here, off the event loop, so that TypeScript can copy text instead of decoding it.
bool IsAscii(std::string_view data) {
  unsigned char seen = 0;
  for (const char c : data) seen |= static_cast<unsigned char>(c);
  return seen <= 127;
}

void Append(Chunk& chunk, uint16_t server, uint32_t id, const Answer& answer) {
  const std::string_view data = answer.data;
  const ReplyHeader header{id,
                           static_cast<uint8_t>(answer.code),
                           static_cast<uint8_t>(answer.marks | (IsAscii(data) ? kAscii : 0U)),
                           server,
                           answer.flags,
                           static_cast<uint32_t>(data.size()),
                           answer.number};
  std::array<char, sizeof header> bytes{};
  std::memcpy(bytes.data(), &header, sizeof header);
  chunk.insert(chunk.end(), bytes.begin(), bytes.end());
  chunk.insert(chunk.end(), data.begin(), data.end());
  chunk.resize(Padded(chunk.size()));
}

}  // namespace

void AppendReply(Chunk& chunk, uint16_t server, uint32_t id, const Answer& answer) {
  const size_t end = chunk.size() + Padded(sizeof(ReplyHeader) + answer.data.size());
  try {
    if (end > chunk.capacity()) chunk.reserve(std::max(end, 2 * chunk.size()));
  } catch (const std::bad_alloc&) {
    if (answer.data.empty()) throw;
    return Append(chunk, server, id, {MEMCACHED_MEMORY_ALLOCATION_FAILURE});
  }
  Append(chunk, server, id, answer);
}

std::vector<ReplyHeader> RemoveReplies(Chunk& chunk, size_t offset) {
  std::vector<ReplyHeader> headers;
  for (size_t at = offset; at < chunk.size();) {
    ReplyHeader header{};
    std::memcpy(&header, &chunk[at], sizeof header);
    headers.push_back(header);
    at += Padded(sizeof header + header.data_length);
  }
  chunk.resize(offset);
  return headers;
}

}  // namespace mcn
