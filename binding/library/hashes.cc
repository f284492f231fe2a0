#include "library/hashes.h"

#include <array>
#include <cstddef>
#include <string>

namespace mcn {
namespace {

constexpr uint32_t RotateLeft(uint32_t word, unsigned bits) {
  return word << bits | word >> (32 - bits);
}

constexpr std::array<uint32_t, 256> kCrcOfByte = [] {
  std::array<uint32_t, 256> table{};
  for (uint32_t byte = 0; byte < table.size(); ++byte) {
    uint32_t crc = byte;
    for (int bit = 0; bit < 8; ++bit) crc = crc >> 1 ^ (crc & 1 ? 0xedb88320 : 0);
    table[byte] = crc;
  }
  return table;
}();

constexpr size_t kSha1BlockBytes = 64;
using Sha1State = std::array<uint32_t, 5>;

// The function and the constant of each of SHA-1's steps, as FIPS 180-4 gives them.
uint32_t Sha1Mix(size_t step, uint32_t b, uint32_t c, uint32_t d) {
  if (step < 20) return ((b & c) | (~b & d)) + 0x5a827999;
  if (step < 40) return (b ^ c ^ d) + 0x6ed9eba1;
  if (step < 60) return ((b & c) | (b & d) | (c & d)) + 0x8f1bbcdc;
  return (b ^ c ^ d) + 0xca62c1d6;
}

void TakeSha1Block(Sha1State& state, std::string_view block) {
  std::array<uint32_t, 80> words{};
  for (size_t i = 0; i < kSha1BlockBytes; ++i) {
    words[i / 4] = words[i / 4] << 8 | static_cast<uint8_t>(block[i]);
  }
  for (size_t i = 16; i < words.size(); ++i) {
    words[i] = RotateLeft(words[i - 3] ^ words[i - 8] ^ words[i - 14] ^ words[i - 16], 1);
  }
  Sha1State next = state;
  for (size_t step = 0; step < words.size(); ++step) {
    const auto [a, b, c, d, e] = next;
    const uint32_t sum = RotateLeft(a, 5) + Sha1Mix(step, b, c, d) + e + words[step];
    next = {sum, a, RotateLeft(b, 30), c, d};
  }
  for (size_t i = 0; i < state.size(); ++i) state[i] += next[i];
}

uint32_t Scramble(uint32_t block) { return RotateLeft(block * 0xcc9e2d51, 15) * 0x1b873593; }

}  // namespace

uint32_t Crc32(std::string_view text, uint32_t before) {
  uint32_t crc = ~before;
  for (const char byte : text)
    crc = kCrcOfByte[(crc ^ static_cast<uint8_t>(byte)) & 0xff] ^ crc >> 8;
  return ~crc;
}

uint32_t Sha1Head(std::string_view text) {
  std::string padded(text);
  padded += '\x80';
  const uint64_t bits = uint64_t{text.size()} * 8;
  while ((padded.size() + sizeof bits) % kSha1BlockBytes != 0) padded += '\0';
  for (int shift = 56; shift >= 0; shift -= 8) padded += static_cast<char>(bits >> shift);

  Sha1State state{0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476, 0xc3d2e1f0};
  for (size_t at = 0; at < padded.size(); at += kSha1BlockBytes) {
    TakeSha1Block(state, std::string_view(padded).substr(at));
  }
  return state[0];
}

void Murmur3::TakeBlock() {
  state_ = RotateLeft(state_ ^ Scramble(block_), 13) * 5 + 0xe6546b64;
  block_ = 0;
}

uint32_t Murmur3::Digest() const {
  uint32_t hash = state_ ^ Scramble(block_) ^ length_;
  hash = (hash ^ hash >> 16) * 0x85ebca6b;
  hash = (hash ^ hash >> 13) * 0xc2b2ae35;
  return hash ^ hash >> 16;
}

}  // namespace mcn
