// Each call here fills the library's write buffer and then, having no socket, fails or returns. Its
// code means nothing: the arguments were checked before, and the request is in the buffer.
#include "library/request_writer.h"

#include <algorithm>
#include <new>

#include "library/framing.h"
#include "probe_key.h"

namespace mcn {
namespace {

// A Unix time, as the smallest number past 30 days is.
constexpr time_t kLongAgo = 2'592'001;

// Since 1.6.40, memcached takes this word at the end of a text command for the wish to get no
// reply, even where it is the key.
bool IsTakenForNoReply(std::string_view last_word) { return last_word == "noreply"; }

}  // namespace

std::string_view RequestWriter::Head() const {
  // The request before must never pass for this one. Only a lack of memory could stop the library.
  if (handle_.written()[0] == '\0') throw std::bad_alloc();
  return handle_.written().substr(0, RequestHeadSize(handle_.written(), binary_));
}

RequestWriter::Request RequestWriter::Write(const Command& command) {
  handle_.Prepare();
  if (!IsStore(command.header.op)) {
    Call(command);
    return {Head()};
  }
  // The library stops at its first full buffer, so the value is sent from where it lies.
  Store(command);
  return {Head(), ValueOf(command), binary_ ? "" : "\r\n"};
}

void RequestWriter::Store(const Command& command) {
  const CommandHeader& header = command.header;
  const auto store = [&](auto* function, auto... token) {
    const std::string_view key = KeyOf(command);
    const std::string_view value = ValueOf(command);
    function(handle_.get(), key.data(), key.size(), value.data(), value.size(), header.expiration,
             header.flags, token...);
  };
  // In text the library has no room to print a token of 20 digits. No server counts that far
  // either, so the largest of 19 digits fails to match just as well.
  const uint64_t largest_token = binary_ ? UINT64_MAX : 9'999'999'999'999'999'999U;
  switch (header.op) {
    case Op::kAdd:
      return store(memcached_add);
    case Op::kReplace:
      return store(memcached_replace);
    case Op::kAppend:
      return store(memcached_append);
    case Op::kPrepend:
      return store(memcached_prepend);
    case Op::kCas:
      return store(memcached_cas, std::min(header.number, largest_token));
    default:
      return store(memcached_set);
  }
}

void RequestWriter::Call(const Command& command) {
  memcached_st* handle = handle_.get();
  const CommandHeader& header = command.header;
  const std::string_view key = KeyOf(command);
  const char* name = key.data();
  const size_t size = key.size();
  switch (header.op) {
    case Op::kTouch:
      memcached_touch(handle, name, size, header.expiration);
      break;
    // Only the by-key forms take a delta of 64 bits.
    case Op::kIncrement:
      memcached_increment_by_key(handle, name, size, name, size, header.number, nullptr);
      break;
    case Op::kDecrement:
      memcached_decrement_by_key(handle, name, size, name, size, header.number, nullptr);
      break;
    case Op::kStats:
      // With a reply on hand, the library does not ask for the version first.
      handle_.Prepare("\n");
      memcached_stat_execute(handle, ValueOf(command).data(), nullptr, nullptr);
      break;
    case Op::kVersion:
      memcached_version(handle);
      break;
    case Op::kFlush:
      memcached_flush(handle, 0);
      break;
    default:
      if (!binary_ && IsTakenForNoReply(key)) {
        memcached_touch(handle, name, size, kLongAgo);  // removes the item just as well
      } else {
        memcached_delete(handle, name, size, 0);
      }
  }
}

bool RequestWriter::FitsRead(size_t count, size_t bytes) const {
  return bytes + count * (binary_ ? 24 : 1) <= MEMCACHED_MAX_BUFFER - 64;
}

RequestWriter::Request RequestWriter::WriteRead(const std::vector<std::string_view>& keys,
                                                bool with_cas) {
  keys_.clear();
  lengths_.clear();
  const auto list = [this](std::string_view key) {
    keys_.push_back(key.data());
    lengths_.push_back(key.size());
  };
  std::for_each(keys.begin(), keys.end(), list);
  if (binary_) return WriteBinaryRead();
  if (IsTakenForNoReply(keys.back())) list(kProbeKey);
  memcached_behavior_set(handle_.get(), MEMCACHED_BEHAVIOR_SUPPORT_CAS, with_cas ? 1 : 0);
  handle_.Prepare();
  memcached_mget(handle_.get(), keys_.data(), lengths_.data(), keys_.size());
  return {Head()};
}

// The library writes the end of a binary multi-get only after it has sent the rest. So the last key
// is asked for by a plain get, which is answered even on a miss, and that ends the reply.
RequestWriter::Request RequestWriter::WriteBinaryRead() {
  const size_t last = keys_.size() - 1;
  size_t size = 0;
  if (last > 0) {
    handle_.Prepare();
    memcached_mget(handle_.get(), keys_.data(), lengths_.data(), last);
    size = Head().size();
    for (size_t i = 1; i < last; ++i) size += RequestHeadSize(handle_.written().substr(size), true);
  }
  quiet_gets_.assign(handle_.written().substr(0, size));
  handle_.Prepare();
  memcached_get(handle_.get(), keys_[last], lengths_[last], nullptr, nullptr, nullptr);
  return {quiet_gets_, {}, Head()};
}

}  // namespace mcn
