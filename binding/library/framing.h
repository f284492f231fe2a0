#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

namespace mcn {

// One message at the start of some bytes: a line, a line and its value, or a binary packet.
struct Frame {
  enum State : uint8_t { kWhole, kIncomplete, kGarbage };
  State state = kIncomplete;
  size_t size = 0;      // of a whole one
  uint8_t tag = 0;      // its first letter in text, and its opcode in binary
  uint16_t status = 0;  // in binary
};

// Finds where a reply ends, so that the library is only ever given a whole one. The library trusts
// the lengths in a reply, and overruns its buffers if they lie, so such a reply is garbage here.
Frame FrameReply(std::string_view bytes, bool binary);

// The size of the request that the library has written at the start of `bytes`, up to its value.
size_t RequestHeadSize(std::string_view bytes, bool binary);

}  // namespace mcn
