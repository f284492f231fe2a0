#include "library/framing.h"

#include <arpa/inet.h>

#include <algorithm>
#include <cstring>

namespace mcn {
namespace {

constexpr size_t kMaxKey = 250;
constexpr size_t kMaxLine = 349;          // the library has no room for a longer one
constexpr size_t kMaxBinaryVersion = 31;  // nor for a longer one of these
constexpr size_t kMaxStatistic = size_t{1} << 20U;
constexpr size_t kReplyMagic = 0x81;
constexpr uint8_t kNoOp = 0x0a;
constexpr size_t kNone = std::string_view::npos;

constexpr std::string_view kItemStart = "VALUE ";
constexpr std::string_view kStatisticStart = "STAT ";
// With no memory for a hit, memcached drops all the replies that it has not yet sent, those to
// earlier commands too, and says this once in their place.
constexpr std::string_view kDropped = "SERVER_ERROR out of memory writing get response";

constexpr Frame kGarbage{Frame::kGarbage};

// Moves `at` past some digits of a line that ends in a line break. Gives more than any limit
// unless there are 1 to 10.
uint64_t TakeNumber(std::string_view line, size_t& at) {
  const size_t start = at;
  uint64_t number = 0;
  for (; line[at] >= '0' && line[at] <= '9'; ++at) number = number * 10 + (line[at] - '0');
  return at == start || at - start > 10 ? UINT64_MAX : number;
}

// VALUE <key> <flags> <bytes> [<cas>]
Frame FrameItem(std::string_view bytes, std::string_view line) {
  size_t at = line.find(' ', kItemStart.size());
  if (at == kNone) return kGarbage;
  const std::string_view key = line.substr(kItemStart.size(), at - kItemStart.size());
  if (key.empty() || key.size() > kMaxKey) return kGarbage;
  if (TakeNumber(line, ++at) > UINT32_MAX || line[at] != ' ') return kGarbage;
  const uint64_t value = TakeNumber(line, ++at);
  if (value > kMaxValue || static_cast<unsigned char>(line[at]) > ' ') return kGarbage;
  const size_t size = line.size() + value + 2;
  if (bytes.size() >= size && !StartsWith(bytes.substr(size - 2), "\r\n")) return kGarbage;
  return {Frame::kItem, 'V', 0, size, key, line.size(), value};
}

// STAT <name> <value>
Frame FrameStatistic(std::string_view line) {
  const size_t space = line.find(' ', kStatisticStart.size());
  if (space == kNone) return kGarbage;
  const std::string_view name = line.substr(0, space).substr(kStatisticStart.size());
  const size_t end = line.find_last_not_of("\r\n");
  return {Frame::kStatistic, 'S', 0, line.size(), name, space + 1, end - space};
}

Frame FrameText(std::string_view bytes) {
  if (StartsWith(bytes, kDropped)) return {Frame::kLoss};
  const bool is_statistic = StartsWith(bytes, kStatisticStart);
  const size_t limit = is_statistic ? kMaxStatistic : kMaxLine;
  const size_t end = bytes.substr(0, limit).find('\n');
  if (end == kNone) return bytes.size() < limit ? Frame{} : kGarbage;
  const std::string_view line = bytes.substr(0, end + 1);
  if (StartsWith(line, kItemStart)) return FrameItem(bytes, line);
  if (is_statistic) return FrameStatistic(line);
  // The library looks for the spaces in these past the end of the line.
  if (line[0] == 'V' && !StartsWith(line, "VERSION ")) return kGarbage;
  return {Frame::kPlain, static_cast<uint8_t>(line[0]), 0, line.size()};
}

size_t Field(std::string_view packet, size_t offset, size_t width) {
  size_t number = 0;
  for (size_t i = 0; i < width; ++i)
    number = number << 8U | static_cast<uint8_t>(packet[offset + i]);
  return number;
}

uint8_t Opcode(std::string_view packet) { return static_cast<uint8_t>(packet[1]); }
size_t KeySize(std::string_view packet) { return Field(packet, 2, 2); }
size_t ExtrasSize(std::string_view packet) { return Field(packet, 4, 1); }

// The library counts its requests, and the server repeats the count in its reply.
uint16_t RequestNumber(std::string_view packet) {
  uint32_t opaque = 0;
  std::memcpy(&opaque, &packet[12], sizeof opaque);
  return ntohs(static_cast<uint16_t>(opaque));
}

// Whether the bytes could be the header of a reply to a read.
bool IsReadReply(std::string_view bytes) {
  if (bytes.size() < kPacketHeader || Field(bytes, 0, 1) != kReplyMagic) return false;
  const size_t type_and_high_status = Field(bytes, 5, 2);
  return (Opcode(bytes) == kQuietGet || Opcode(bytes) == kNoOp) && KeySize(bytes) <= kMaxKey &&
         ExtrasSize(bytes) <= 4 && type_and_high_status == 0;
}

// With no memory to load an item from its disk (extstore), memcached sends the head of a quiet hit
// and no value. The next reply of that read then stands where the value should.
// A value that only looks so must also hold the number of a request that closely follows its own,
// and has another number to match when it is asked for again.
bool IsLaterReply(std::string_view value, std::string_view item, size_t keys) {
  if (!IsReadReply(value)) return false;
  const auto distance = static_cast<uint16_t>(RequestNumber(value) - RequestNumber(item));
  return distance > 0 && distance <= keys;
}

Frame FrameBinary(std::string_view bytes, size_t keys) {
  constexpr uint8_t kVersion = 0x0b;
  constexpr uint8_t kStats = 0x10;
  // It belongs to a login, and the library parses any packet that has it as a success.
  constexpr uint16_t kContinue = 0x21;
  if (Field(bytes, 0, 1) != kReplyMagic) return kGarbage;
  if (bytes.size() < kPacketHeader) return {};
  const size_t body = Field(bytes, 8, 4);
  const size_t head = ExtrasSize(bytes) + KeySize(bytes);
  Frame frame{Frame::kPlain, Opcode(bytes), static_cast<uint16_t>(Field(bytes, 6, 2)),
              kPacketHeader + body};
  if (frame.status == 0 && frame.tag == kQuietGet) frame.kind = Frame::kItem;
  if (frame.status == 0 && frame.tag == kStats && body > 0) frame.kind = Frame::kStatistic;
  const bool is_item = frame.kind == Frame::kItem;
  if (frame.status == kContinue || KeySize(bytes) > kMaxKey || head > body ||
      body > (is_item ? kMaxValue : kMaxStatistic) ||
      (is_item && (ExtrasSize(bytes) != 4 || KeySize(bytes) == 0)) ||
      (frame.tag == kVersion && frame.status == 0 && body > kMaxBinaryVersion)) {
    return kGarbage;
  }
  frame.value_start = kPacketHeader + head;
  frame.value_size = body - head;
  const size_t needed = is_item ? frame.value_start + kPacketHeader : frame.size;
  if (bytes.size() < std::min(needed, frame.size)) return {};
  frame.key = bytes.substr(kPacketHeader + ExtrasSize(bytes), KeySize(bytes));
  const std::string_view value = bytes.substr(frame.value_start, frame.value_size);
  return is_item && IsLaterReply(value, bytes, keys) ? Frame{Frame::kLoss} : frame;
}

}  // namespace

Frame FrameReply(std::string_view bytes, bool binary, size_t keys) {
  if (bytes.empty()) return {};
  return binary ? FrameBinary(bytes, keys) : FrameText(bytes);
}

size_t RequestHeadSize(std::string_view bytes, bool binary) {
  return binary ? kPacketHeader + ExtrasSize(bytes) + KeySize(bytes) : bytes.find('\n') + 1;
}

}  // namespace mcn
