#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "library/answer.h"
#include "library/exposed_handle.h"
#include "library/framing.h"
#include "library/operations.h"

namespace mcn {

// What the bytes from a server begin with.
struct Reply {
  enum Kind : uint8_t {
    kIncomplete,  // more bytes are needed
    kItem,        // a hit of a read, whose reply goes on
    kStatistic,   // one name and value; the reply goes on
    kAnswer,      // the command's result or refusal; for a read, that of its keys without a hit
    kLastAnswer,  // the same, and the connection cannot be used after it
    kLoss,        // replies are missing from here on, and nobody can tell whose
    kGarbage,     // no answer to this command; `answer` has the code for that
  };
  Kind kind = kIncomplete;
  size_t size = 0;  // how many bytes it takes; an item that is too large has not yet all arrived
  Answer answer{};
  std::string_view key{};   // of an item, or the name of a statistic
  bool is_refusal = false;  // of this command, by a server that may take others of its kind
};

// The failure, if `bytes` begin as a server at its connection limit turns a connection away.
std::optional<Answer> ReadTurningAway(std::string_view bytes);

// Has libmemcached parse replies that are already in memory. A Reply is valid until the next call,
// and while its bytes are. Codes are the same in both protocols, but for a failed condition.
class ReplyReader {
 public:
  // An item whose value is larger than `max_value` has the code E2BIG.
  ReplyReader(bool binary, size_t max_value);

  // Reads the next reply to a request that RequestWriter made, which has `keys` if it is a read.
  // It may spoil the bytes that it takes.
  Reply Read(Op op, size_t keys, char* bytes, size_t size);

 private:
  Reply ReadItem(const Frame& frame, char* bytes, size_t size);
  Reply ReadPlain(Op op, const Frame& frame, std::string_view reply);
  memcached_return_t Parse(std::string_view reply);
  Answer Succeed(Op op);

  bool binary_;
  size_t max_value_;
  ExposedHandle handle_;
  memcached_result_st result_{};  // never owns memory
  std::string version_;
};

}  // namespace mcn
