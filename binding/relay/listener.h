#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "descriptor.h"

namespace mcn::relay {

// Where the I/O thread reaches the TLS relay. Nobody else can have the address while this lives.
struct Listener {
  Descriptor socket;
  // Of a Unix socket: its deleted file, which `host` reaches through /proc.
  Descriptor file;
  std::string host;
  uint16_t port = 0;
};

// A Unix socket without a name, which `folder` holds only during this call. Other processes of this
// user can reach it. Gives nothing if the folder or the system does not allow it, or if such a
// socket's send buffer has fewer bytes than `min_send_buffer`.
std::optional<Listener> ListenPrivately(const std::string& folder, int min_send_buffer);

// A loopback port. Anyone can connect. Throws std::system_error.
Listener ListenOnLoopback();

// Whether this process made the connection that either kind of listener has accepted. It needs
// neither /proc nor /dev/fd, which sandboxes such as Lambda's leave out, nor a free descriptor.
bool IsOwnConnection(int accepted);

}  // namespace mcn::relay
