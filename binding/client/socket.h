#pragma once

#include <poll.h>

#include <optional>
#include <string_view>
#include <utility>

#include "client/byte_queue.h"
#include "descriptor.h"
#include "library/answer.h"
#include "library/request_writer.h"

namespace mcn {

// A connected socket with its two buffers. No method waits.
class Socket {
 public:
  explicit Socket(Descriptor descriptor) : descriptor_(std::move(descriptor)) {}

  // What to poll it for.
  [[nodiscard]] pollfd Interest() const;

  // Queues a request, whole or, if this throws for lack of memory, not at all.
  void Queue(const RequestWriter::Request& request);
  // Sends as much as the system takes. A failure shows when the socket is next read.
  void Send();
  [[nodiscard]] bool HasUnsent() const { return !output_.empty(); }
  // Whether the system has taken all that was queued, and may take more.
  [[nodiscard]] bool HasRoom() const { return output_.empty() && !send_failure_; }

  // Adds what has arrived to input(). A failure leaves what came before it there.
  std::optional<Failure> Receive();
  ByteQueue& input() { return input_; }
  void Trim() {
    input_.Trim();
    output_.Trim();
  }

 private:
  Descriptor descriptor_;
  ByteQueue output_;
  ByteQueue input_;
  size_t read_size_ = 4096;  // grows while reads fill it
  std::optional<Failure> send_failure_;
};

}  // namespace mcn
