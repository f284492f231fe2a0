#include "client/command_queue.h"

#include <algorithm>
#include <new>

namespace mcn {

void CommandQueue::Add(const Command& command) {
  const size_t size = SizeOf(command.header);
  char* room = bytes_.Reserve(size);
  new (room) Entry{command.header};
  std::copy(command.value.begin(), command.value.end(),
            std::copy(command.key.begin(), command.key.end(), room + sizeof(Entry)));
  bytes_.Commit(size);
  CountPending(command.header, 1);
}

void CommandQueue::Settle(Entry& entry, const Answer& answer) {
  if (entry.is_resent && Is(entry.op(), kStore)) {
    Answer marked = answer;
    marked.marks |= kResent;
    responder_.Settle(server_, entry.header, marked);
  } else {
    responder_.Settle(server_, entry.header, answer);
  }
  entry.is_settled = true;
  CountPending(entry.header, -1);
}

void CommandQueue::CountPending(const CommandHeader& header, int64_t change) const {
  Count(server_.status->pending, change);
  const int64_t bytes = int64_t{header.key_length} + header.route_length + header.value_length;
  Count(server_.status->pending_bytes, change * bytes);
}

void CommandQueue::SettleAll(const Answer& answer) {
  for (Position each = begin_; each < end(); each = After(each)) {
    if (!At(each).is_settled) Settle(At(each), answer);
  }
  Rewind();
}

void CommandQueue::Rewind() {
  Drop();
  waiting_ = begin_;
}

void CommandQueue::Drop() {
  const Position first = FirstUnsettled(begin_);
  bytes_.Remove(first - std::exchange(begin_, first));
}

}  // namespace mcn
