#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

namespace mcn {

inline constexpr size_t kPacketHeader = 24;
inline constexpr uint8_t kQuietGet = 0x0d;             // with its key; a miss has no reply
inline constexpr size_t kMaxValue = size_t{1} << 30U;  // no memcached takes more

// One message at the start of some bytes: a line, a line and its value, or a binary packet.
struct Frame {
  enum Kind : uint8_t {
    kUnknown,  // more bytes are needed
    kPlain,
    kItem,  // only its head need be there yet
    kStatistic,
    kLoss,  // the server has dropped some of its replies
    kGarbage,
  };
  Kind kind = kUnknown;
  uint8_t tag = 0;      // its first letter in text, and its opcode in binary
  uint16_t status = 0;  // in binary
  size_t size = 0;
  std::string_view key{};
  size_t value_start = 0;
  size_t value_size = 0;
};

// Finds where a reply ends, so that the library is only ever given a whole one. The library trusts
// the lengths in a reply, and overruns its buffers if they lie, so such a reply is garbage here.
// `keys` is how many the request has, if it is a read.
Frame FrameReply(std::string_view bytes, bool binary, size_t keys);

// The size of the request that the library has written at the start of `bytes`, up to its value.
size_t RequestHeadSize(std::string_view bytes, bool binary);

inline bool StartsWith(std::string_view text, std::string_view start) {
  return text.size() >= start.size() &&
         std::char_traits<char>::compare(text.data(), start.data(), start.size()) == 0;
}

}  // namespace mcn
