#pragma once

#include <cstddef>
#include <vector>

#include "client/command.h"
#include "client/connection.h"
#include "client/outbox.h"
#include "client/replies.h"

namespace mcn {

// Sends commands over a connection and matches each reply to its command. Its lane alone uses it.
class Exchange {
 public:
  Exchange(ReplyWriter& replies, Outbox& outbox) : replies_(replies), outbox_(outbox) {}

  // Runs some of the commands, from the first, and counts them in `sent`. SUCCESS means that these
  // all have their replies. Any other code is the connection's failure, and those of them that have
  // no reply may or may not have taken effect. `overlap` allows Connection::FallBehind.
  memcached_return_t Run(Connection& connection, const Round& commands, bool overlap, size_t& sent);

 private:
  memcached_return_t Read(Connection& connection, const Round& commands);
  memcached_return_t Overlap(Connection& connection, const Round& commands, size_t& sent);
  memcached_return_t CollectAcks(Connection& connection, const Round& commands, size_t next,
                                 size_t end);
  memcached_return_t Call(Connection& connection, Command& command);
  bool ListKeys(const Round& commands);
  bool FindKey(const memcached_result_st* item, size_t& index) const;
  void SettleHit(const Round& commands, size_t key_index, const memcached_result_st* item);

  ReplyWriter& replies_;
  Outbox& outbox_;
  // For each distinct key of a read: its bytes, its length and its first command.
  std::vector<const char*> keys_;
  std::vector<size_t> lengths_;
  std::vector<size_t> firsts_;
  std::vector<Answer> answers_;  // of an overlap, until its end
};

}  // namespace mcn
