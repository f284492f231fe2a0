#include "library/reply_reader.h"

#include <array>

#include "library/statistics.h"

namespace mcn {
namespace {

constexpr size_t kMaxKeptValue = size_t{2} << 20U;
constexpr size_t kMaxStatsBytes = size_t{64} << 20U;

// A server at its limit says this and hangs up, in text whatever it was asked in.
constexpr std::string_view kTurnedAway = "ERROR Too many open connections";

// The library accepts any reply to any command. These are the tags of the right ones, in the order
// of Op: the opcodes in binary, and the first letters of a success in text. A delete may have been
// written as a touch.
constexpr uint8_t kQuietGet = 0x0d;
constexpr std::array<uint8_t, kOpNames.size()> kOpcodes{0x0c, 0x0c, 0x0c, 0x01, 0x01, 0x02,
                                                        0x03, 0x0e, 0x0f, 0x03, 0x04, 0x1c,
                                                        0x05, 0x06, 0x04, 0x10, 0x0b, 0x08};
constexpr std::string_view kDigits = "0123456789";
constexpr std::array<std::string_view, kOpNames.size()> kLetters{
    "V", "V",  "V", "S",     "S",     "S", "S", "S", "S",
    "S", "DT", "T", kDigits, kDigits, "D", "",  "V", "O"};

bool IsRightOpcode(Op op, const Frame& frame) {
  return frame.tag == kOpcodes.at(static_cast<size_t>(op)) ||
         (IsRead(op) && frame.tag == kQuietGet && frame.status == 0);
}

bool IsRightLetter(Op op, const Frame& frame) {
  return kLetters.at(static_cast<size_t>(op)).find(static_cast<char>(frame.tag)) !=
         std::string_view::npos;
}

// Whether `code` is a miss or a failed condition of `op`, in either protocol's words.
bool IsResult(Op op, memcached_return_t code) {
  switch (code) {
    case MEMCACHED_NOTSTORED:
      return op >= Op::kAdd && op <= Op::kPrepend;
    case MEMCACHED_DATA_EXISTS:
      return op == Op::kAdd || op == Op::kCas;
    case MEMCACHED_NOTFOUND:
      return IsRead(op) || op == Op::kReplace || (op >= Op::kCas && op <= Op::kPing);
    default:
      return false;
  }
}

// What a text error says after its first word.
std::string_view WordsOf(std::string_view line) {
  line = line.substr(0, line.find_first_of("\r\n"));
  const size_t space = line.find(' ');
  return space == std::string_view::npos ? "" : line.substr(space + 1);
}

Reply Garbage(memcached_return_t code = MEMCACHED_PROTOCOL_ERROR) {
  return {Reply::kGarbage, 0, {code}};
}

}  // namespace

std::optional<Answer> ReadTurningAway(std::string_view bytes) {
  if (bytes.substr(0, kTurnedAway.size()) != kTurnedAway) return std::nullopt;
  return Answer{MEMCACHED_CONNECTION_FAILURE, WordsOf(kTurnedAway)};
}

ReplyReader::ReplyReader(bool binary) : binary_(binary), handle_(binary) {
  memcached_result_create(handle_.get(), &result_);
}

Reply ReplyReader::Read(const Command& command, std::string_view bytes) {
  if (const auto refusal = ReadTurningAway(bytes)) return {Reply::kGarbage, 0, *refusal};
  const Op op = command.header.op;
  if (op == Op::kStats) return ReadStats(ValueOf(command), bytes);
  const Frame frame = FrameReply(bytes, binary_);
  if (frame.state == Frame::kIncomplete) return {};
  Reply reply = ReadOne(op, frame, bytes);
  reply.size = frame.size;
  return reply;
}

Reply ReplyReader::ReadOne(Op op, const Frame& frame, std::string_view bytes) {
  if (frame.state == Frame::kGarbage || (binary_ && !IsRightOpcode(op, frame))) {
    return Garbage(binary_ ? MEMCACHED_UNKNOWN_READ_FAILURE : MEMCACHED_PROTOCOL_ERROR);
  }
  // The library takes a binary server's "not a number" for garbage.
  constexpr uint16_t kNotANumber = 6;
  if (IsCounter(op) && frame.status == kNotANumber) {
    return {Reply::kAnswer, 0, {MEMCACHED_CLIENT_ERROR}};
  }
  const std::string_view reply = bytes.substr(0, frame.size);
  memcached_return_t code = Parse(reply);
  if (!handle_.ReadAll()) return Garbage();
  // A fetch reports a miss as the end of the replies. In text, only a read has a real end.
  if (code == MEMCACHED_END) {
    if (!binary_ && IsRead(op) != (frame.tag == 'E')) return Garbage();
    code = MEMCACHED_NOTFOUND;
  }
  if (code == MEMCACHED_SUCCESS || code == MEMCACHED_STORED || code == MEMCACHED_DELETED) {
    return binary_ || IsRightLetter(op, frame) ? Succeed(op, frame) : Garbage();
  }
  if (IsResult(op, code)) return {Reply::kAnswer, 0, {op == Op::kPing ? MEMCACHED_SUCCESS : code}};
  // It has one code for its own lack of memory and a binary server's.
  if (code == MEMCACHED_MEMORY_ALLOCATION_FAILURE && frame.status != 0) {
    code = MEMCACHED_SERVER_MEMORY_ALLOCATION_FAILURE;
  }
  return Refuse(op, code, reply);
}

memcached_return_t ReplyReader::Parse(std::string_view reply) {
  // A result keeps the memory of the largest value that it has held.
  if (result_.value.current_size > kMaxKeptValue) {
    memcached_result_free(&result_);
    memcached_result_create(handle_.get(), &result_);
  }
  // While a result's count is 0, the library reports most failures as NOTFOUND: as a miss.
  result_.count = 1;
  result_.key_length = 0;
  handle_.Prepare(reply);
  memcached_return_t code = MEMCACHED_FAILURE;
  memcached_fetch_result(handle_.get(), &result_, &code);
  return code;
}

Reply ReplyReader::Succeed(Op op, const Frame& frame) {
  const std::string_view key(memcached_result_key_value(&result_),
                             memcached_result_key_length(&result_));
  if (IsRead(op) == key.empty()) return Garbage();
  Answer answer;
  if (IsRead(op)) {
    answer.data = {memcached_result_value(&result_), memcached_result_length(&result_)};
    answer.flags = memcached_result_flags(&result_);
    answer.number = memcached_result_cas(&result_);
    return {binary_ && frame.tag != kQuietGet ? Reply::kLastItem : Reply::kItem, 0, answer, key};
  }
  if (IsCounter(op)) answer.number = result_.numeric_value;
  if (op == Op::kVersion) {
    const memcached_instance_st* server = handle_.server();
    answer.data = text_ = std::to_string(memcached_server_major_version(server)) + '.' +
                          std::to_string(memcached_server_minor_version(server)) + '.' +
                          std::to_string(memcached_server_micro_version(server));
  }
  return {Reply::kAnswer, 0, answer};
}

Reply ReplyReader::Refuse(Op op, memcached_return_t code, std::string_view reply) const {
  Reply refusal{Reply::kAnswer, 0, {code, binary_ ? "" : WordsOf(reply)}};
  switch (code) {
    case MEMCACHED_ERROR:
    case MEMCACHED_CLIENT_ERROR:
      // A server that has not understood a command takes its value for the next one.
      if (IsStore(op)) refusal.kind = Reply::kLastAnswer;
      break;
    case MEMCACHED_AUTH_FAILURE:
      refusal.kind = Reply::kLastAnswer;
      return refusal;
    case MEMCACHED_E2BIG:
    case MEMCACHED_SERVER_ERROR:
    case MEMCACHED_SERVER_MEMORY_ALLOCATION_FAILURE:
      break;
    default:
      return Garbage(memcached_fatal(code) ? code : MEMCACHED_PROTOCOL_ERROR);
  }
  memcached_return_t& meaning = refusal.answer.code;
  if (code == MEMCACHED_CLIENT_ERROR &&
      refusal.answer.data.find("authenticat") != std::string_view::npos) {
    meaning = MEMCACHED_AUTH_FAILURE;
  } else if (op == Op::kPing) {
    // A proxy refuses the probe if the one server behind it that holds the key is down.
    refusal.answer = {};
  } else if (code == MEMCACHED_ERROR && (op == Op::kGets || op == Op::kCas || op == Op::kTouch)) {
    meaning = MEMCACHED_NOT_SUPPORTED;
  }
  refusal.is_refusal = meaning != MEMCACHED_AUTH_FAILURE && meaning != MEMCACHED_NOT_SUPPORTED;
  return refusal;
}

Reply ReplyReader::ReadStats(std::string_view group, std::string_view bytes) {
  size_t size = 0;
  Frame frame;
  for (;; size += frame.size) {
    frame = FrameReply(bytes.substr(size), binary_);
    if (frame.state == Frame::kIncomplete) return size < kMaxStatsBytes ? Reply{} : Garbage();
    if (frame.state == Frame::kGarbage || (binary_ && !IsRightOpcode(Op::kStats, frame))) {
      return Garbage();
    }
    if (!IsStatistic(bytes.substr(size, frame.size), frame, binary_)) break;
  }
  const std::string_view last = bytes.substr(size, frame.size);
  size += frame.size;
  const memcached_return_t code = Parse(last);
  Reply reply{Reply::kAnswer};
  if (code == MEMCACHED_ERROR || (binary_ && code == MEMCACHED_END && frame.status != 0)) {
    reply.answer.code = MEMCACHED_INVALID_ARGUMENTS;  // the group is unknown
  } else if (code != MEMCACHED_END || (!binary_ && frame.tag != 'E')) {
    reply = Refuse(Op::kStats, code, last);
  } else {
    reply.answer = ParseStatistics(handle_, bytes.substr(0, size), text_);
    if (group.empty() && reply.answer.data.empty()) return Garbage();
  }
  reply.size = size;
  return reply;
}

}  // namespace mcn
