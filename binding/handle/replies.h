#pragma once

#include <cstddef>
#include <cstdint>

#include "handle/library.h"

namespace mcn::handle {

// Keeps a handle's connections in step. libmemcached takes whatever reply comes next for the
// answer to its latest request, so nothing may be left on a connection when it starts to read.
class Replies {
 public:
  // Why replies may be on their way.
  enum class Owed : uint8_t { kNothing, kEndOfGet, kResults, kAcknowledgements };

  explicit Replies(memcached_st* handle) : handle_(handle) {}

  Owed owed() const { return owed_; }
  // How many replies the library knows to be unread.
  uint64_t Unread() const;
  // Bytes written under NOREPLY, which the server may not have read yet.
  size_t unacknowledged_bytes() const { return unacknowledged_bytes_; }

  void Expect(Owed owed) { owed_ = owed; }
  void NoteBufferedWrite(size_t bytes);
  void NoteUnacknowledgedWrite(size_t bytes) { unacknowledged_bytes_ += bytes; }
  // A reply may come that the library does not count, so only reconnecting is sure to pass it.
  void NotePossibleStray() { possible_strays_++; }

  // Makes the next reply on every connection that of the next request.
  void Settle();
  // The same before memcached_get, which passes the end of the previous get by itself.
  void SettleForGet();
  // Before a write that reads no reply: settles only once these watermarks are reached.
  void SettleForDeferredWrite(uint64_t message_watermark, uint64_t byte_watermark);

  // SUCCESS with a result, or the code that ends the fetch.
  Code Read(Result& result);
  // memcached_flush_buffers, leaving nothing half sent.
  Code Flush();

  // Closes all connections, once the servers have carried out what was sent.
  void Close();
  // Closes all connections without waiting.
  void Drop();

 private:
  void Quit();

  memcached_st* handle_;
  Owed owed_ = Owed::kNothing;
  size_t buffered_messages_ = 0;
  size_t buffered_bytes_ = 0;
  size_t unacknowledged_bytes_ = 0;
  size_t possible_strays_ = 0;
};

}  // namespace mcn::handle
