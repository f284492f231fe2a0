#include "library/statistics.h"

#include <sys/socket.h>

#include <array>

#include "descriptor.h"

namespace mcn {
namespace {

memcached_return_t Append(const memcached_instance_st* /*server*/, const char* name,
                          size_t name_length, const char* value, size_t value_length, void* text) {
  static_cast<std::string*>(text)->append(name, name_length).append(1, '\0');
  static_cast<std::string*>(text)->append(value, value_length).append(1, '\0');
  return MEMCACHED_SUCCESS;
}

}  // namespace

bool IsStatistic(std::string_view message, const Frame& frame, bool binary) {
  constexpr size_t kEmptyPacket = 24;
  return binary ? frame.status == 0 && frame.size > kEmptyPacket : message.substr(0, 5) == "STAT ";
}

// The library gives statistics only to the call that has asked for them. So it asks once more, on a
// socket that nobody reads.
Answer ParseStatistics(ExposedHandle& handle, std::string_view reply, std::string& text) {
  std::array<int, 2> ends{};
  if (socketpair(AF_UNIX, kStreamSocket, 0, ends.data()) != 0) {
    return {MEMCACHED_CONNECTION_FAILURE, text = ErrnoText()};
  }
  const Descriptor unread(ends[1]);
  shutdown(unread.get(), SHUT_WR);  // so that the library can never wait
  text.clear();
  handle.Prepare(reply, ends[0]);
  memcached_stat_execute(handle.get(), nullptr, Append, &text);
  const Descriptor used(handle.TakeSocket());
  // It can record a failure and still return SUCCESS.
  const memcached_return_t code = memcached_last_error(handle.get());
  return code == MEMCACHED_SUCCESS ? Answer{code, text} : Answer{code};
}

}  // namespace mcn
