#pragma once

#include <netdb.h>

#include <cstddef>
#include <string_view>

#include "library/endpoint.h"
#include "memcached_ptr.h"

namespace mcn {

// A libmemcached handle for one server, with access to that server's buffers and socket.
//
// The library has no way to send without waiting, or to read one reply of several, and it keeps its
// socket to itself. So this class reaches into its private record of a server. No other code does.
class ExposedHandle {
 public:
  // Throws if this libmemcached keeps that record in a form that it does not know.
  ExposedHandle(bool binary, const Endpoint& server);
  // Makes a handle that will never connect. Calls on it throw std::bad_alloc for lack of memory.
  explicit ExposedHandle(bool binary);
  ~ExposedHandle();
  ExposedHandle(const ExposedHandle&) = delete;
  ExposedHandle(ExposedHandle&&) = delete;
  ExposedHandle& operator=(const ExposedHandle&) = delete;
  ExposedHandle& operator=(ExposedHandle&&) = delete;

  [[nodiscard]] memcached_st* get() const { return handle_.get(); }
  [[nodiscard]] const memcached_instance_st* server() const;

  // Readies the handle for one call, which finds `reply` already received. The call fails at once
  // where it would send or receive. That is slow, so if it is going to write `request_size` bytes
  // and they fit a buffer, it is left with nothing to send.
  void Prepare(std::string_view reply = {}, size_t request_size = 0);
  // The same for a call that only fetches `reply`.
  void PrepareToRead(std::string_view reply);
  // At its start is what the last call wrote, or else a NUL. It runs on to the buffer's end.
  [[nodiscard]] std::string_view written() const { return written_; }
  // Whether the last call read all of its reply.
  [[nodiscard]] bool ReadAll() const;
  // The library dials these, which come from getaddrinfo, and frees them. Null leaves it to look.
  void GiveAddresses(addrinfo* addresses);
  // The caller now owns the socket, which is negative if there is none.
  int TakeSocket();

 private:
  struct Record;

  MemcachedPtr handle_;
  Record* record_ = nullptr;
  std::string_view written_;
};

}  // namespace mcn
