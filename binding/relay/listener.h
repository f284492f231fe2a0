#pragma once

#include <unistd.h>

#include <cstdint>
#include <optional>
#include <string>
#include <utility>

namespace mcn::relay {

// Owns a file descriptor, or none if it is negative.
class Descriptor {
 public:
  explicit Descriptor(int number = -1) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() {
    if (number_ >= 0) close(number_);
  }

  [[nodiscard]] int number() const { return number_; }

 private:
  int number_;
};

// Where libmemcached reaches the TLS relay. Nobody else can have the address while this lives.
struct Listener {
  Descriptor socket;
  // Of a Unix socket: its deleted file, which `host` reaches through /proc.
  Descriptor file;
  std::string host;
  uint16_t port = 0;
};

// A Unix socket without a name, which `folder` holds only during this call. Only a process that may
// debug this one can reach it. Gives nothing if the folder or the system does not allow it.
std::optional<Listener> ListenPrivately(const std::string& folder);

// A loopback port. Anyone can connect, so ask `IsOwnConnection`. Throws std::system_error.
Listener ListenOnLoopback();

// Whether this process holds the socket that is connected from and to these ports of 127.0.0.1.
bool IsOwnConnection(uint16_t from, uint16_t to);

}  // namespace mcn::relay
