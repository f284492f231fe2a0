#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include "library/command.h"
#include "library/exposed_handle.h"

namespace mcn {

// Has libmemcached write commands, and hands over their bytes instead of sending them. Whatever a
// method returns is valid until the next call.
class RequestWriter {
 public:
  // To be sent in this order. The value is the command's own, not a copy.
  struct Request {
    std::string_view head;
    std::string_view value{};
    std::string_view tail{};
  };

  explicit RequestWriter(bool binary) : binary_(binary), handle_(binary) {}

  // For any command but a read. A ping is a delete of its key.
  Request Write(const Command& command);

  // Whether one read can ask for `count` keys of `bytes` in all.
  [[nodiscard]] bool FitsRead(size_t count, size_t bytes) const;
  // For distinct keys, at least one, that fit.
  Request WriteRead(const std::vector<std::string_view>& keys, bool with_cas);
  // That can be one more than it was given.
  [[nodiscard]] size_t keys_in_last_read() const { return keys_.size(); }
  // Whether the library tried to send the last request, which costs many times its writing.
  [[nodiscard]] bool WasSlow() const {
    return memcached_last_error(handle_.get()) != MEMCACHED_SUCCESS;
  }

 private:
  // Readies the handle for a request of this size, without its last line break or its header.
  void Expect(size_t text_size, size_t binary_body_size);
  void Call(const Command& command);
  void Store(const Command& command);
  Request WriteBinaryRead();
  [[nodiscard]] std::string_view Head() const;

  bool binary_;
  ExposedHandle handle_;
  std::vector<const char*> keys_;
  std::vector<size_t> lengths_;
};

}  // namespace mcn
