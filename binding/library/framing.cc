#include "library/framing.h"

#include <algorithm>

namespace mcn {
namespace {

constexpr size_t kMaxKey = 250;
constexpr size_t kMaxValue = size_t{1} << 30U;  // no memcached takes more
constexpr size_t kMaxLine = 349;                // the library has no room for a longer one
constexpr size_t kMaxBinaryVersion = 31;        // nor for a longer one of these
constexpr size_t kPacketHeader = 24;

constexpr Frame kGarbage{Frame::kGarbage};

bool StartsWith(std::string_view text, std::string_view start) {
  return text.substr(0, start.size()) == start;
}

// Removes a word and the space after it, if any, from a line that ends in a line break.
std::string_view TakeWord(std::string_view& line) {
  size_t size = 0;
  while (static_cast<unsigned char>(line[size]) > ' ' && line[size] != 127) ++size;
  const std::string_view word = line.substr(0, size);
  line.remove_prefix(line[size] == ' ' ? size + 1 : size);
  return word;
}

// More than any limit if the word is no number of up to 10 digits.
uint64_t NumberIn(std::string_view word) {
  if (word.empty() || word.size() > 10) return UINT64_MAX;
  uint64_t number = 0;
  for (const char digit : word) {
    if (digit < '0' || digit > '9') return UINT64_MAX;
    number = number * 10 + static_cast<uint64_t>(digit - '0');
  }
  return number;
}

// VALUE <key> <flags> <bytes> [<cas>]
Frame FrameItem(std::string_view bytes, std::string_view line) {
  const size_t start = line.size();
  TakeWord(line);
  const size_t key = TakeWord(line).size();
  const uint64_t flags = NumberIn(TakeWord(line));
  const uint64_t value = NumberIn(TakeWord(line));
  if (key == 0 || key > kMaxKey || flags > UINT32_MAX || value > kMaxValue) return kGarbage;
  const size_t size = start + value + 2;
  if (bytes.size() < size) return {};
  return StartsWith(bytes.substr(size - 2), "\r\n") ? Frame{Frame::kWhole, size, 'V'} : kGarbage;
}

Frame FrameText(std::string_view bytes) {
  const size_t end = bytes.substr(0, kMaxLine).find('\n');
  if (end == std::string_view::npos) return bytes.size() < kMaxLine ? Frame{} : kGarbage;
  const std::string_view line = bytes.substr(0, end + 1);
  if (StartsWith(line, "VALUE ")) return FrameItem(bytes, line);
  // The library looks for the spaces in these past the end of the line.
  if (line[0] == 'V' && !StartsWith(line, "VERSION ")) return kGarbage;
  if (StartsWith(line, "STAT") && line.find(' ', 5) == std::string_view::npos) return kGarbage;
  return {Frame::kWhole, line.size(), static_cast<uint8_t>(line[0])};
}

size_t Field(std::string_view packet, size_t offset, size_t width) {
  size_t number = 0;
  for (const char byte : packet.substr(offset, width)) {
    number = number << 8U | static_cast<unsigned char>(byte);
  }
  return number;
}

size_t KeySize(std::string_view packet) { return Field(packet, 2, 2); }
size_t ExtrasSize(std::string_view packet) { return Field(packet, 4, 1); }

Frame FrameBinary(std::string_view bytes) {
  constexpr size_t kReplyMagic = 0x81;
  constexpr uint8_t kVersion = 0x0b;
  constexpr uint8_t kGetWithKey = 0x0c;
  constexpr uint8_t kQuietGetWithKey = 0x0d;
  // It belongs to a login, and the library parses any packet that has it as a success.
  constexpr uint16_t kContinue = 0x21;
  if (Field(bytes, 0, 1) != kReplyMagic) return kGarbage;
  if (bytes.size() < kPacketHeader) return {};
  const size_t body = Field(bytes, 8, 4);
  const Frame frame{Frame::kWhole, kPacketHeader + body, static_cast<uint8_t>(Field(bytes, 1, 1)),
                    static_cast<uint16_t>(Field(bytes, 6, 2))};
  const bool is_item = frame.tag == kGetWithKey || frame.tag == kQuietGetWithKey;
  if (frame.status == kContinue || KeySize(bytes) > kMaxKey ||
      KeySize(bytes) + ExtrasSize(bytes) > body || body > kMaxValue ||
      (is_item && frame.status == 0 && ExtrasSize(bytes) != 4) ||
      (frame.tag == kVersion && frame.status == 0 && body > kMaxBinaryVersion)) {
    return kGarbage;
  }
  return bytes.size() < frame.size ? Frame{} : frame;
}

}  // namespace

Frame FrameReply(std::string_view bytes, bool binary) {
  if (bytes.empty()) return {};
  return binary ? FrameBinary(bytes) : FrameText(bytes);
}

size_t RequestHeadSize(std::string_view bytes, bool binary) {
  return binary ? kPacketHeader + ExtrasSize(bytes) + KeySize(bytes) : bytes.find('\n') + 1;
}

}  // namespace mcn
