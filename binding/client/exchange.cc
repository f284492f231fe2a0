#include "client/exchange.h"

#include "client/request_size.h"

namespace mcn {
namespace {

// Whether `code` answers `op` and leaves the connection in step. Where the protocols differ in
// their words for a failed condition, both are here.
bool IsAnswer(Op op, memcached_return_t code) {
  const bool stores = op == Op::kSet || (op >= Op::kAdd && op <= Op::kCas);
  switch (code) {
    case MEMCACHED_SUCCESS:
      return true;
    case MEMCACHED_NOTSTORED:
      return op >= Op::kAdd && op <= Op::kPrepend;
    case MEMCACHED_DATA_EXISTS:
      return op == Op::kAdd || op == Op::kCas;
    case MEMCACHED_NOTFOUND:
      return op == Op::kDelete || op == Op::kReplace || op == Op::kCas || op == Op::kTouch ||
             IsCounter(op);
    case MEMCACHED_E2BIG:
      return stores;
    case MEMCACHED_SERVER_MEMORY_ALLOCATION_FAILURE:
      return stores || IsCounter(op);
    case MEMCACHED_CLIENT_ERROR:
      return IsCounter(op);
    default:
      return false;
  }
}

// Such a write needs Connection::Uncork, so it goes alone.
bool EndsWithBuffer(const Command& command) {
  return IsWrite(command.header.op) && RequestSize(command, true) % MEMCACHED_MAX_BUFFER == 0;
}

// Otherwise the overlap ends before it, and the lane deals with it and goes on.
bool MayFollow(const Command& command) {
  return !command.cancelled && !command.answered && !EndsWithBuffer(command);
}

}  // namespace

memcached_return_t Exchange::Run(Connection& connection, const Round& commands, bool overlap,
                                 size_t& sent) {
  const Op op = commands.front()->header.op;
  sent = 1;
  if (IsRead(op)) {
    sent = commands.size();
    return Read(connection, commands);
  }
  if (op == Op::kSet || op == Op::kDelete) {
    if (connection.binary()) sent = commands.size();
    const memcached_return_t code = connection.Pipeline(commands, sent);
    return code == MEMCACHED_SUCCESS ? CollectAcks(connection, commands, 0, sent) : code;
  }
  if (overlap && !EndsWithBuffer(*commands.front())) return Overlap(connection, commands, sent);
  return Call(connection, *commands.front());
}

// Lists the distinct keys, and returns whether any command wants a cas token.
bool Exchange::ListKeys(const Round& commands) {
  keys_.clear();
  lengths_.clear();
  firsts_.clear();
  bool with_cas = false;
  for (size_t i = 0; i < commands.size(); ++i) {
    const Command& command = *commands[i];
    with_cas = with_cas || command.header.op == Op::kGets;
    // The command that it repeats may have been cancelled.
    if (command.repeats_key && i > 0 && KeyOf(command) == KeyOf(*commands[i - 1])) continue;
    keys_.push_back(command.bytes.data());
    lengths_.push_back(command.header.key_length);
    firsts_.push_back(i);
  }
  firsts_.push_back(commands.size());
  return with_cas;
}

// Moves `index` on to the item's key. Servers answer in the order asked, but a proxy need not.
bool Exchange::FindKey(const memcached_result_st* item, size_t& index) const {
  const std::string_view key(memcached_result_key_value(item), memcached_result_key_length(item));
  for (size_t tried = 0; tried < keys_.size(); ++tried) {
    if (++index == keys_.size()) index = 0;
    if (key == std::string_view(keys_[index], lengths_[index])) return true;
  }
  return false;
}

memcached_return_t Exchange::Read(Connection& connection, const Round& commands) {
  const bool with_cas = ListKeys(commands);
  memcached_return_t code = connection.RequestItems(keys_, lengths_, with_cas);
  if (code != MEMCACHED_SUCCESS) return code;
  // The library does not check that a value ends where its length says. So a hit counts only once
  // the line after it has made sense.
  const memcached_result_st* held = nullptr;
  size_t index = keys_.size() - 1;
  for (;;) {
    const memcached_result_st* item = nullptr;
    code = connection.NextItem(item);
    if (code != MEMCACHED_SUCCESS && code != MEMCACHED_END) return code;
    const size_t held_index = index;
    if (code == MEMCACHED_SUCCESS && !FindKey(item, index)) return MEMCACHED_PROTOCOL_ERROR;
    if (held != nullptr) SettleHit(commands, held_index, held);
    if (code == MEMCACHED_END) break;
    held = item;
  }
  for (Command* command : commands) {
    if (!command->answered.load(std::memory_order_relaxed)) {
      replies_.Settle(*command, {MEMCACHED_NOTFOUND});
    }
  }
  return MEMCACHED_SUCCESS;
}

void Exchange::SettleHit(const Round& commands, size_t key_index, const memcached_result_st* item) {
  const Answer hit{MEMCACHED_SUCCESS,
                   {memcached_result_value(item), memcached_result_length(item)},
                   memcached_result_flags(item),
                   memcached_result_cas(item)};
  for (size_t i = firsts_[key_index]; i < firsts_[key_index + 1]; ++i) {
    if (replies_.chunk().size() >= kFullChunkBytes) {
      outbox_.Put(replies_.chunk());
      outbox_.Wake();
      outbox_.WaitForRoom();
    }
    replies_.Settle(*commands[i], commands[i]->header.op == Op::kExists ? Answer{} : hit);
  }
}

memcached_return_t Exchange::Overlap(Connection& connection, const Round& commands, size_t& sent) {
  sent = 0;
  memcached_return_t code = connection.FallBehind();
  if (code != MEMCACHED_SUCCESS) return code;
  answers_.clear();
  size_t read = 0;  // replies: kLag harmless ones, the commands', and harmless ones again
  const auto accept = [&](const Answer& answer) {
    const bool harmless = read++ < Connection::kLag || answers_.size() == sent;
    if (harmless ? !connection.IsHarmless(answer)
                 : !IsAnswer(commands[answers_.size()]->header.op, answer.code)) {
      code = memcached_fatal(answer.code) ? answer.code : MEMCACHED_PROTOCOL_ERROR;
    } else if (!harmless) {
      answers_.push_back(answer);
    }
  };
  while (code == MEMCACHED_SUCCESS && sent < commands.size() &&
         (sent == 0 || MayFollow(*commands[sent]))) {
    accept(connection.CallBehind(*commands[sent++]));
  }
  // One reply too many would give each later counter its neighbour's count. It shows only at the
  // end, as a count where a harmless reply should be.
  while (code == MEMCACHED_SUCCESS && !connection.binary() && read <= sent + Connection::kLag) {
    accept(connection.CountNothing());
  }
  if (code == MEMCACHED_PROTOCOL_ERROR) return code;
  for (size_t i = 0; i < answers_.size(); ++i) replies_.Settle(*commands[i], answers_[i]);
  return code == MEMCACHED_SUCCESS ? CollectAcks(connection, commands, answers_.size(), sent)
                                   : code;
}

memcached_return_t Exchange::CollectAcks(Connection& connection, const Round& commands, size_t next,
                                         size_t end) {
  while (next < end) {
    size_t missed = 0;
    memcached_return_t code = connection.NextAck(missed);
    for (; missed > 0; --missed) {
      if (!IsAnswer(commands[next]->header.op, MEMCACHED_NOTFOUND)) return MEMCACHED_PROTOCOL_ERROR;
      replies_.Settle(*commands[next++], {MEMCACHED_NOTFOUND});
    }
    if (next == end) return code == MEMCACHED_END ? MEMCACHED_SUCCESS : MEMCACHED_PROTOCOL_ERROR;
    const Op op = commands[next]->header.op;
    if (code == (op == Op::kSet ? MEMCACHED_STORED : MEMCACHED_DELETED)) code = MEMCACHED_SUCCESS;
    if (!IsAnswer(op, code)) return code;
    if (next + 1 == end && !connection.InStep()) return MEMCACHED_PROTOCOL_ERROR;
    replies_.Settle(*commands[next++], {code});
  }
  return MEMCACHED_SUCCESS;
}

memcached_return_t Exchange::Call(Connection& connection, Command& command) {
  const Answer answer = connection.Call(command);
  if (!IsAnswer(command.header.op, answer.code)) return answer.code;
  if (!connection.InStep()) return MEMCACHED_PROTOCOL_ERROR;
  replies_.Settle(command, answer);
  return MEMCACHED_SUCCESS;
}

}  // namespace mcn
