// Each call here fills the library's buffer and then, having no socket, fails or returns. Its code
// means nothing: the arguments were checked before, and the request is in the buffer.
#include "library/request_writer.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <new>
#include <numeric>

#include "library/framing.h"
#include "probe_key.h"

namespace mcn {
namespace {

// A Unix time, as the smallest number past 30 days is.
constexpr time_t kLongAgo = 2'592'001;

// Since 1.6.40, memcached takes this word at the end of a text command for the wish to get no
// reply, even where it is the key.
bool IsTakenForNoReply(std::string_view last_word) { return last_word == "noreply"; }

constexpr size_t kLineBreak = 2;

// Of a number in text, with the space before it.
size_t SizeOf(uint64_t number) {
  size_t size = 2;
  for (; number >= 10; number /= 10) ++size;
  return size;
}

}  // namespace

// Each call takes a miss for an answer, and then neither tries to receive nor records an error.
void RequestWriter::Expect(size_t text_size, size_t binary_body_size) {
  static constexpr std::array<char, kPacketHeader> kBinaryMiss{'\x81', 0, 0, 0, 0, 0, 0, 1};
  if (!binary_) return handle_.Prepare("NOT_FOUND\r\n", text_size + kLineBreak);
  handle_.Prepare({kBinaryMiss.data(), kBinaryMiss.size()}, kPacketHeader + binary_body_size);
}

std::string_view RequestWriter::Head() const {
  // The request before must never pass for this one. Only a lack of memory could stop the library.
  if (handle_.written()[0] == '\0') throw std::bad_alloc();
  return handle_.written().substr(0, RequestHeadSize(handle_.written(), binary_));
}

RequestWriter::Request RequestWriter::Write(const Command& command) {
  if (!Is(command.header.op, kStore)) {
    Call(command);
    return {Head()};
  }
  // The library stops at its first full buffer, so the value is sent from where it lies.
  Store(command);
  return {Head(), command.value, binary_ ? "" : "\r\n"};
}

void RequestWriter::Store(const Command& command) {
  const CommandHeader& header = command.header;
  const std::string_view key = command.key;
  const std::string_view value = command.value;
  const auto store = [&](auto* function, auto... token) {
    const size_t numbers = SizeOf(header.flags) + SizeOf(header.expiration) +
                           (SizeOf(value.size()) + ... + SizeOf(token));
    const size_t extras = header.op == Op::kAppend || header.op == Op::kPrepend ? 0 : 8;
    const size_t verb = std::strlen(OperationOf(header.op).name);
    Expect(verb + 1 + key.size() + numbers + kLineBreak + value.size(),
           extras + key.size() + value.size());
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
  const char* key = command.key.data();
  const size_t size = command.key.size();
  const auto touch = [&](time_t expiration) {
    Expect(std::strlen("touch ") + size + SizeOf(expiration), 4 + size);
    memcached_touch(handle, key, size, expiration);
  };
  // Only the by-key forms take a delta of 64 bits.
  const auto count = [&](auto* function) {
    Expect(std::strlen("incr ") + size + SizeOf(header.number), 20 + size);
    function(handle, key, size, key, size, header.number, nullptr);
  };
  handle_.Prepare();
  switch (header.op) {
    case Op::kTouch:
      return touch(header.expiration);
    case Op::kIncrement:
      return count(memcached_increment_by_key);
    case Op::kDecrement:
      return count(memcached_decrement_by_key);
    case Op::kStats:
      // With a reply on hand, the library does not ask for the version first.
      handle_.Prepare("\n");
      memcached_stat_execute(handle, std::string(command.value).c_str(), nullptr, nullptr);
      return;
    case Op::kVersion:
      memcached_version(handle);
      return;
    case Op::kFlush:
      memcached_flush(handle, 0);
      return;
    default:
      // That removes the item just as well.
      if (!binary_ && IsTakenForNoReply(command.key)) return touch(kLongAgo);
      memcached_delete(handle, key, size, 0);
  }
}

bool RequestWriter::FitsRead(size_t count, size_t bytes) const {
  return bytes + count * (binary_ ? kPacketHeader : 1) <= MEMCACHED_MAX_BUFFER - 64;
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
  const size_t verb_and_spaces = std::strlen(with_cas ? "gets" : "get") + keys_.size();
  Expect(std::accumulate(lengths_.begin(), lengths_.end(), verb_and_spaces), 0);
  memcached_mget(handle_.get(), keys_.data(), lengths_.data(), keys_.size());
  return {Head()};
}

// Quiet gets and a no-op, even for one key: where extstore cannot load an item, memcached answers a
// plain get with a miss, or with a packet that is too short. The library writes the no-op only
// after it has sent the rest, so it must be left with nothing to send.
RequestWriter::Request RequestWriter::WriteBinaryRead() {
  const size_t size =
      std::accumulate(lengths_.begin(), lengths_.end(), kPacketHeader * keys_.size());
  handle_.Prepare({}, size);
  memcached_mget(handle_.get(), keys_.data(), lengths_.data(), keys_.size());
  return {{Head().data(), size + kPacketHeader}};
}

}  // namespace mcn
