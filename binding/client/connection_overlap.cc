// Overlaps commands that the library cannot buffer.
//
// Each such call sends its request and then reads one reply: the oldest, not its own. So with kLag
// harmless replies on their way first, every call returns the reply to the call kLag before it,
// which has usually arrived, and no call waits a whole round trip.
#include "client/connection.h"
#include "probe_key.h"

namespace mcn {

memcached_return_t Connection::FallBehind() {
  if (!binary_) return lagging_ ? MEMCACHED_SUCCESS : StartTextLag();
  for (probes_ahead_ = 0; probes_ahead_ < kLag; ++probes_ahead_) {
    const memcached_return_t code = BufferProbe();
    if (code != MEMCACHED_BUFFERED) return code;
  }
  // Sent with the first command, they could make it end with the buffer: see Uncork.
  return memcached_flush_buffers(handle_.get());
}

// In text, the library skips all but the last of the replies that it knows it is owed. Under
// NOREPLY it asks for the version without counting the reply.
memcached_return_t Connection::StartTextLag() {
  memcached_st* handle = handle_.get();
  if (!InStep()) return MEMCACHED_PROTOCOL_ERROR;
  memcached_behavior_set(handle, MEMCACHED_BEHAVIOR_NOREPLY, 1);
  for (size_t i = 0; i < kLag; ++i) {
    const memcached_return_t code = memcached_version(handle);
    if (code != MEMCACHED_SUCCESS) return code;
  }
  memcached_behavior_set(handle, MEMCACHED_BEHAVIOR_NOREPLY, 0);
  // Another release of the library might have read the replies, or counted them.
  const memcached_instance_st* server = memcached_server_instance_by_position(handle, 0);
  if (RepliesOwed() != 0 || memcached_server_major_version(server) != UINT8_MAX) {
    return MEMCACHED_NOT_SUPPORTED;
  }
  lagging_ = true;
  // Only now, or it would have been asked for its version too.
  const memcached_return_t code = AddTwin();
  if (code != MEMCACHED_SUCCESS) return code;
  // The library fails on a version that it cannot parse. No real counter should find that out.
  return IsHarmless(CountNothing()) ? MEMCACHED_SUCCESS : MEMCACHED_NOT_SUPPORTED;
}

Answer Connection::CallBehind(const Command& command) {
  if (!binary_) return Count(command.header.op, KeyOf(command), command.header.number);
  if (probes_ahead_ > 0) --probes_ahead_;
  const memcached_return_t code = command.header.op == Op::kTouch ? Touch(command) : Store(command);
  return {memcached_fatal(code) || RepliesOwed() == kLag ? code : MEMCACHED_PROTOCOL_ERROR};
}

Answer Connection::CountNothing() { return Count(Op::kIncrement, kProbeKey, 0); }

bool Connection::IsHarmless(const Answer& answer) const {
  // A version reads as a success without a number.
  return answer.code == MEMCACHED_NOTFOUND ||
         (!binary_ && answer.code == MEMCACHED_SUCCESS && answer.number == UINT64_MAX);
}

}  // namespace mcn
