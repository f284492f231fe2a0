#pragma once

#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <string>
#include <system_error>
#include <utility>

namespace mcn {

// Closes on exec from the start where it can, since another thread may start a child process.
#ifdef SOCK_CLOEXEC
inline constexpr int kStreamSocket = SOCK_STREAM | SOCK_CLOEXEC;
#else
inline constexpr int kStreamSocket = SOCK_STREAM;
#endif

// Owns a file descriptor.
class Descriptor {
 public:
  Descriptor() = default;
  // A negative number is none.
  explicit Descriptor(int number) : number_(number < 0 ? -1 : number) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    const Descriptor old(std::exchange(number_, std::exchange(other.number_, -1)));
    return *this;
  }
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() {
    if (number_ >= 0) close(number_);
  }

  [[nodiscard]] int get() const { return number_; }
  // The caller must close it.
  [[nodiscard]] int Release() { return std::exchange(number_, -1); }
  explicit operator bool() const { return number_ >= 0; }

 private:
  int number_ = -1;
};

inline std::string ErrnoText(int number = errno) { return std::generic_category().message(number); }

}  // namespace mcn
