#include "relay/listener.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <system_error>

namespace mcn::relay {
namespace {

template <typename Address>
sockaddr* Generic(Address& address) {
  return reinterpret_cast<sockaddr*>(&address);
}

// A child process must not inherit it.
Descriptor NewSocket(int family) {
#ifdef SOCK_CLOEXEC
  return Descriptor(socket(family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
#else
  Descriptor made(socket(family, SOCK_STREAM, 0));
  if (made) fcntl(made.get(), F_SETFD, FD_CLOEXEC);
  return made;
#endif
}

template <typename Address>
bool Listen(const Descriptor& socket, Address& address) {
  return socket && bind(socket.get(), Generic(address), sizeof address) == 0 &&
         listen(socket.get(), SOMAXCONN) == 0;
}

// `read` is getsockname or getpeername. Gives 0 for any other kind of descriptor or address.
template <typename Read>
uint16_t LoopbackPort(int descriptor, Read read) {
  sockaddr_in address{};
  socklen_t size = sizeof address;
  const bool loopback = read(descriptor, Generic(address), &size) == 0 &&
                        address.sin_family == AF_INET &&
                        address.sin_addr.s_addr == htonl(INADDR_LOOPBACK);
  return loopback ? ntohs(address.sin_port) : 0;
}

bool IsStream(int descriptor) {
  int type = 0;
  socklen_t size = sizeof type;
  return getsockopt(descriptor, SOL_SOCKET, SO_TYPE, &type, &size) == 0 && type == SOCK_STREAM;
}

// TCP does not say who a peer is, so this looks for the other end among our own descriptors. Their
// limit can be a billion. But a new one gets the lowest free number, so no long gap lies below it.
bool HoldsLoopbackSocket(uint16_t from, uint16_t to) {
  constexpr int kLongestGap = 4096;
  for (int descriptor = 0, gap = 0; gap < kLongestGap; descriptor++) {
    if (fcntl(descriptor, F_GETFD) < 0) {
      gap++;
      continue;
    }
    gap = 0;
    if (LoopbackPort(descriptor, getsockname) == from &&
        LoopbackPort(descriptor, getpeername) == to && IsStream(descriptor)) {
      return true;
    }
  }
  return false;
}

// False for any socket but a Unix one.
bool IsPeerThisProcess([[maybe_unused]] int descriptor) {
#ifdef __linux__
  ucred peer{};
  socklen_t size = sizeof peer;
  return getsockopt(descriptor, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 && peer.pid == getpid();
#else
  return false;
#endif
}

#ifdef __linux__
sockaddr_un UnixAddress(const std::string& path) {
  sockaddr_un address{};
  address.sun_family = AF_UNIX;
  path.copy(address.sun_path, sizeof address.sun_path - 1);
  return address;
}

// The system's default, which the I/O thread's sockets get too.
int SendBufferBytes(const Descriptor& socket) {
  int bytes = 0;
  socklen_t size = sizeof bytes;
  return getsockopt(socket.get(), SOL_SOCKET, SO_SNDBUF, &bytes, &size) == 0 ? bytes : 0;
}

// /proc may be missing or emulated, and a folder that others can write to may have been swapped.
bool ReachesItself(const Listener& listener) {
  const Descriptor caller = NewSocket(AF_UNIX);
  sockaddr_un address = UnixAddress(listener.host);
  if (!caller || connect(caller.get(), Generic(address), sizeof address) != 0) {
    return false;
  }
  const Descriptor accepted(accept4(listener.socket.get(), nullptr, nullptr, SOCK_CLOEXEC));
  return IsPeerThisProcess(accepted.get());
}
#endif

}  // namespace

std::optional<Listener> ListenPrivately([[maybe_unused]] const std::string& folder,
                                        [[maybe_unused]] int min_send_buffer) {
#ifdef __linux__
  std::string own = folder + "/memcached-XXXXXX";
  const std::string name = "/relay";
  if (own.size() + name.size() >= sizeof(sockaddr_un::sun_path)) return std::nullopt;
  if (mkdtemp(own.data()) == nullptr) return std::nullopt;
  const std::string path = own + name;
  sockaddr_un address = UnixAddress(path);
  Listener listener;
  listener.socket = NewSocket(AF_UNIX);
  if (Listen(listener.socket, address)) {
    listener.file = Descriptor(open(path.c_str(), O_PATH | O_NOFOLLOW | O_CLOEXEC));
  }
  unlink(path.c_str());
  rmdir(own.c_str());
  listener.host = "/proc/self/fd/" + std::to_string(listener.file.get());
  if (SendBufferBytes(listener.socket) < min_send_buffer || !ReachesItself(listener)) {
    return std::nullopt;
  }
  // Each peer is checked. The socket's mode would only lock out this process after a `setuid`.
  chmod(listener.host.c_str(), S_IWUSR | S_IWGRP | S_IWOTH);
  return listener;
#else
  return std::nullopt;
#endif
}

Listener ListenOnLoopback() {
  sockaddr_in address{};
  address.sin_family = AF_INET;
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  Listener listener;
  listener.socket = NewSocket(AF_INET);
  if (!Listen(listener.socket, address)) throw std::system_error(errno, std::generic_category());
  listener.host = "127.0.0.1";
  listener.port = LoopbackPort(listener.socket.get(), getsockname);
  return listener;
}

bool IsOwnConnection(int accepted) {
  const uint16_t to = LoopbackPort(accepted, getsockname);
  if (to == 0) return IsPeerThisProcess(accepted);
  const uint16_t from = LoopbackPort(accepted, getpeername);
  return from != 0 && HoldsLoopbackSocket(from, to);
}

}  // namespace mcn::relay
