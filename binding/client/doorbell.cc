#include "client/doorbell.h"

#include <fcntl.h>

#include <array>

namespace mcn {

Doorbell::Doorbell() {
  std::array<int, 2> ends{};
#ifdef __linux__
  const int result = pipe2(ends.data(), O_CLOEXEC);
#else
  const int result = pipe(ends.data());
#endif
  if (result != 0) throw std::system_error(errno, std::generic_category());
  read_end_ = Descriptor(ends[0]);
  write_end_ = Descriptor(ends[1]);
  Configure(read_end_);
  Configure(write_end_);
}

// A pipe that is too full to take the byte is ready already.
void Doorbell::Ring() const {
  [[maybe_unused]] const ssize_t size = write(write_end_.get(), "", 1);
}

void Doorbell::Silence() const {
  std::array<char, 64> bytes{};
  [[maybe_unused]] const ssize_t size = read(read_end_.get(), bytes.data(), bytes.size());
}

void Configure(const Descriptor& descriptor) {
  fcntl(descriptor.get(), F_SETFD, FD_CLOEXEC);
  fcntl(descriptor.get(), F_SETFL, O_NONBLOCK);
}

}  // namespace mcn
