#pragma once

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
  // Throws if this libmemcached keeps that record in another form than 1.1.4 does.
  ExposedHandle(bool binary, const Endpoint& server);
  // Makes a handle that will never connect.
  explicit ExposedHandle(bool binary);
  ~ExposedHandle();
  ExposedHandle(const ExposedHandle&) = delete;
  ExposedHandle(ExposedHandle&&) = delete;
  ExposedHandle& operator=(const ExposedHandle&) = delete;
  ExposedHandle& operator=(ExposedHandle&&) = delete;

  [[nodiscard]] memcached_st* get() const { return handle_.get(); }
  [[nodiscard]] const memcached_instance_st* server() const;

  // Readies the handle for one call, which finds `reply` already received. Unless it is given a
  // socket, the call fails at once where it would send or receive.
  void Prepare(std::string_view reply = {}, int socket = kNoSocket);
  // The whole write buffer. At its start is what the last call tried to send, or else a NUL.
  [[nodiscard]] std::string_view written() const;
  // Whether the last call read all of its reply.
  [[nodiscard]] bool ReadAll() const;
  // The caller now owns the socket, which is negative if there is none.
  int TakeSocket();

 private:
  // Not -1, at which the library would connect.
  static constexpr int kNoSocket = -2;
  struct Record;

  MemcachedPtr handle_;
  Record* record_ = nullptr;
};

}  // namespace mcn
