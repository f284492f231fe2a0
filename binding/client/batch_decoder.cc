#include "client/batch_decoder.h"

#include <libmemcached-1.0/memcached.h>

#include <algorithm>
#include <cstring>

#include "client/replies.h"

namespace mcn {
namespace {

// In the text protocol, a space or a line break would end the word and start another.
bool IsWord(std::string_view word) {
  uint8_t breaks = 0;  // with no early exit, the compiler takes many bytes at a time
  for (const unsigned char c : word) breaks |= static_cast<uint8_t>(c <= ' ' || c == 127);
  return breaks == 0 && word.size() < MEMCACHED_MAX_KEY;
}

bool IsSafe(const Request& request) {
  const CommandHeader& header = request.header;
  if (static_cast<size_t>(header.op) >= kOperations.size()) return false;
  const bool is_pinned = (header.marks & kPinned) != 0;
  if (is_pinned && header.route_length != sizeof(uint16_t)) return false;
  if (Is(header.op, kForServer)) return is_pinned && request.key.empty() && IsWord(request.value);
  // The library leaves a token of 0 out of the line, and the server then runs the value.
  if (header.op == Op::kCas && header.number == 0) return false;
  return !request.key.empty() && IsWord(request.key);
}

}  // namespace

Request DecodeRequest(std::string_view batch) {
  Request request;
  CommandHeader& header = request.header;
  std::memcpy(&header, batch.data(), sizeof header);
  const uint64_t size = sizeof header + Padded(uint64_t{header.key_length} + header.route_length +
                                               header.value_length);
  request.size = std::min<uint64_t>(size, batch.size());
  if (size > batch.size() || header.hash_offset > header.key_length) return request;
  const char* key = batch.data() + sizeof header;
  const char* route = key + header.key_length;
  request.key = {key, header.key_length};
  request.hashed = header.route_length > 0 ? std::string_view(route, header.route_length)
                                           : request.key.substr(header.hash_offset);
  request.value = {route + header.route_length, header.value_length};
  request.is_safe = IsSafe(request);
  return request;
}

}  // namespace mcn
