#pragma once

#include <poll.h>

#include "descriptor.h"

namespace mcn {

// Lets one thread end another's poll. Any thread may call any method.
class Doorbell {
 public:
  // Throws std::system_error if the process has no descriptors left.
  Doorbell();

  void Ring() const;
  // Polls as ready from Ring until Silence.
  [[nodiscard]] pollfd Interest() const { return {read_end_.get(), POLLIN, 0}; }
  void Silence() const;

 private:
  Descriptor read_end_;
  Descriptor write_end_;
};

// Makes a descriptor non-blocking, and keeps it from child processes.
void Configure(const Descriptor& descriptor);

}  // namespace mcn
