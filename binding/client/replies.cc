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

}  // namespace

void ReplyWriter::Write(uint32_t id, const Answer& answer) {
  const std::string_view data = answer.data;
  const size_t end = chunk_.size() + Padded(sizeof(ReplyHeader) + data.size());
  try {
    if (end > chunk_.capacity()) chunk_.reserve(std::max(end, 2 * chunk_.size()));
  } catch (const std::bad_alloc&) {
    if (data.empty()) throw;
    return Append(id, {MEMCACHED_MEMORY_ALLOCATION_FAILURE});
  }
  Append(id, answer);
}

void ReplyWriter::Append(uint32_t id, const Answer& answer) {
  const std::string_view data = answer.data;
  const ReplyHeader header{id,
                           static_cast<uint8_t>(answer.code),
                           static_cast<uint8_t>(answer.marks | (IsAscii(data) ? kAscii : 0U)),
                           server_,
                           answer.flags,
                           static_cast<uint32_t>(data.size()),
                           answer.number};
  std::array<char, sizeof header> bytes{};
  std::memcpy(bytes.data(), &header, sizeof header);
  chunk_.insert(chunk_.end(), bytes.begin(), bytes.end());
  chunk_.insert(chunk_.end(), data.begin(), data.end());
  chunk_.resize(Padded(chunk_.size()));
}

void ReplyWriter::Settle(Command& command, const Answer& answer) {
  if (!command.answered.exchange(true, std::memory_order_relaxed)) Write(command.header.id, answer);
}

}  // namespace mcn
