#pragma once

#include <array>
#include <memory>
#include <string>
#include <vector>

#include "client/command.h"
#include "client/replies.h"
#include "client/settings.h"
#include "memcached_ptr.h"

namespace mcn {

// One socket to one server, in one protocol: a handle that buffers sets and deletes. Its lane alone
// uses it.
//
// After any code outside a call's documented results, the caller must Close it. Left alone, the
// library would reconnect unnoticed, back off by its own clock and keep a stale address.
class Connection {
 public:
  Connection(const Settings& settings, const Endpoint& endpoint, bool binary)
      : settings_(settings), endpoint_(endpoint), binary_(binary) {}
  ~Connection() { Close(); }
  Connection(const Connection&) = delete;
  Connection(Connection&&) = delete;
  Connection& operator=(const Connection&) = delete;
  Connection& operator=(Connection&&) = delete;

  [[nodiscard]] bool binary() const { return binary_; }
  [[nodiscard]] bool is_open() const { return handle_ != nullptr; }
  // Makes the handle, either for commands on keys or for those to the server. The first command
  // connects.
  memcached_return_t Open(bool for_keys);
  void Close();
  // Why the last call gave `code`. Ask before Close.
  [[nodiscard]] Failure Explain(memcached_return_t code) const;

  // SUCCESS if the server answers a harmless command, and so accepts the credentials too.
  memcached_return_t Ping();

  // Asks for the keys. Then NextItem gives SUCCESS for each hit, and END. An item stays valid
  // until the call after the next.
  memcached_return_t RequestItems(const std::vector<const char*>& keys,
                                  const std::vector<size_t>& lengths, bool with_cas);
  memcached_return_t NextItem(const memcached_result_st*& item);

  // Sends the first `count` commands, all sets or all deletes; in text, only one. Then NextAck
  // gives the reply to each, except that it passes over NOTFOUND, and counts those in `missed`.
  memcached_return_t Pipeline(const Round& commands, size_t count);
  memcached_return_t NextAck(size_t& missed);

  // Runs any other command. The answer's data is valid until the next call.
  Answer Call(const Command& command);

  // Puts kLag harmless replies ahead, so that CallBehind returns the reply to the command kLag
  // before its own. In binary it takes writes, and NextAck gives the last replies. In text it takes
  // counters, and CountNothing gives the last replies while it puts as many harmless ones ahead
  // again; such a connection must be opened without `for_keys`, and is of no other use.
  static constexpr size_t kLag = 16;
  memcached_return_t FallBehind();
  Answer CallBehind(const Command& command);
  Answer CountNothing();
  [[nodiscard]] bool IsHarmless(const Answer& answer) const;

  // False if the server has sent more than it was asked for.
  bool InStep();

 private:
  // The library copies a returned key into a result without checking its length.
  struct RoomyResult {
    memcached_result_st result;
    std::array<char, UINT16_MAX> spill;
  };

  static void FreeExceptResults(const memcached_st* handle, void* memory, void* context);
  memcached_return_t AddServer();
  memcached_return_t AddTwin();
  static uint32_t HashToFirst(const char* key, size_t length, void* connection);
  memcached_result_st* result(size_t index = 0) { return &results_->at(index).result; }
  memcached_return_t Fetch(memcached_result_st* result);
  [[nodiscard]] size_t RepliesOwed() const;
  memcached_return_t BufferProbe();
  memcached_return_t Uncork(size_t request_bytes);
  memcached_return_t Flush();
  memcached_return_t Store(const Command& command);
  memcached_return_t StoreNow(const Command& command);
  memcached_return_t Touch(const Command& command);
  Answer Count(Op op, std::string_view key, uint64_t delta);
  memcached_return_t StartTextLag();
  Answer Stats(std::string_view group);
  Answer Version();

  const Settings& settings_;
  const Endpoint& endpoint_;
  bool binary_;
  MemcachedPtr handle_;
  std::unique_ptr<std::array<RoomyResult, 2>> results_;  // made with the handle
  bool counting_ = false;
  bool lagging_ = false;
  size_t probes_ahead_ = 0;  // of the replies that NextAck is to give
  size_t next_result_ = 0;
  std::string text_;  // of stats or a version
};

}  // namespace mcn
