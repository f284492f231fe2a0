// The hashes of other clients that libhashkit lacks: it has no SHA-1, keeps 15 bits of a CRC, and
// seeds Murmur3 by the length. They place keys, and protect nothing.
#pragma once

#include <cstdint>
#include <string_view>

namespace mcn {

// zlib's CRC-32. `before` is that of the text which comes before `text`.
uint32_t Crc32(std::string_view text, uint32_t before = 0);

// The first four bytes of the SHA-1 digest, big-endian.
uint32_t Sha1Head(std::string_view text);

// The 32-bit MurmurHash3 with seed 0. A copy goes on from where the original stands.
class Murmur3 {
 public:
  void Add(uint8_t byte) {
    block_ |= uint32_t{byte} << (length_ % 4 * 8);
    if (++length_ % 4 == 0) TakeBlock();
  }
  [[nodiscard]] uint32_t Digest() const;

 private:
  void TakeBlock();

  uint32_t state_ = 0;
  uint32_t block_ = 0;  // the bytes since the last whole four
  uint32_t length_ = 0;
};

}  // namespace mcn
