#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "library/answer.h"
#include "library/command.h"
#include "library/exposed_handle.h"
#include "library/framing.h"

namespace mcn {

// What the bytes from a server begin with.
struct Reply {
  enum Kind : uint8_t {
    kIncomplete,  // more bytes are needed
    kItem,        // a hit of a read, whose reply goes on
    kLastItem,    // a hit that ends a read; the other keys are misses
    kAnswer,      // the command's result or refusal; for a read, that of its keys without a hit
    kLastAnswer,  // the same, and the connection cannot be used after it
    kGarbage,     // no answer to this command; `answer` has the code for that
  };
  Kind kind = kIncomplete;
  size_t size = 0;  // how many of the bytes it took
  Answer answer{};
  std::string_view key{};   // of an item
  bool is_refusal = false;  // of this command, by a server that may take others of its kind
};

// The failure, if `bytes` begin as a server at its connection limit turns a connection away.
std::optional<Answer> ReadTurningAway(std::string_view bytes);

// Has libmemcached parse replies that are already in memory. A Reply is valid until the next call,
// and while its bytes are. Codes are the same in both protocols, but for a failed condition.
class ReplyReader {
 public:
  explicit ReplyReader(bool binary);
  ~ReplyReader() { memcached_result_free(&result_); }
  ReplyReader(const ReplyReader&) = delete;
  ReplyReader(ReplyReader&&) = delete;
  ReplyReader& operator=(const ReplyReader&) = delete;
  ReplyReader& operator=(ReplyReader&&) = delete;

  // Reads the next reply to the request that RequestWriter made of `command`. For a read, that is
  // any of its commands.
  Reply Read(const Command& command, std::string_view bytes);

 private:
  Reply ReadOne(Op op, const Frame& frame, std::string_view bytes);
  Reply ReadStats(std::string_view group, std::string_view bytes);
  memcached_return_t Parse(std::string_view reply);
  Reply Succeed(Op op, const Frame& frame);
  [[nodiscard]] Reply Refuse(Op op, memcached_return_t code, std::string_view reply) const;

  bool binary_;
  ExposedHandle handle_;
  memcached_result_st result_{};
  std::string text_;  // of statistics or a version
};

}  // namespace mcn
