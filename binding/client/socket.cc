#include "client/socket.h"

#include <sys/socket.h>

#include <algorithm>
#include <new>

namespace mcn {
namespace {

// One server gets this much of the thread before the others have their turn.
constexpr size_t kMaxReadBytes = size_t{256} << 10U;

bool MustWait() { return errno == EAGAIN || errno == EINTR; }

}  // namespace

pollfd Socket::Interest() const {
  return {descriptor_.get(), static_cast<short>(output_.empty() ? POLLIN : POLLIN | POLLOUT), 0};
}

void Socket::Queue(const RequestWriter::Request& request) {
  output_.Reserve(request.head.size() + request.value.size() + request.tail.size());
  output_.Append(request.head);
  output_.Append(request.value);
  output_.Append(request.tail);
}

void Socket::Send() {
  if (output_.empty()) return;
  const std::string_view bytes = output_.view();
  const ssize_t sent = send(descriptor_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
  if (sent >= 0) return output_.Remove(sent);
  if (MustWait()) return;
  // The server may have said why before it hung up, so its bytes are read first.
  send_failure_ = {MEMCACHED_CONNECTION_FAILURE, ErrnoText()};
  output_.Clear();
  shutdown(descriptor_.get(), SHUT_RDWR);
}

std::optional<Failure> Socket::Receive() try {
  const ssize_t received = recv(descriptor_.get(), input_.Reserve(read_size_), read_size_, 0);
  if (received > 0) {
    input_.Commit(received);
    if (static_cast<size_t>(received) == read_size_) {
      read_size_ = std::min(4 * read_size_, kMaxReadBytes);
    }
    return std::nullopt;
  }
  if (received == 0) return send_failure_.value_or(Failure{MEMCACHED_CONNECTION_FAILURE});
  if (MustWait()) return std::nullopt;
  return Failure{MEMCACHED_CONNECTION_FAILURE, ErrnoText()};
} catch (const std::bad_alloc&) {
  return Failure{MEMCACHED_MEMORY_ALLOCATION_FAILURE};
}

}  // namespace mcn
