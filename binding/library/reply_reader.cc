#include "library/reply_reader.h"

#include <algorithm>
#include <array>

#include "library/versions.h"

namespace mcn {
namespace {

// A server at its limit says this and hangs up, in text whatever it was asked in.
constexpr std::string_view kTurnedAway = "ERROR Too many open connections";

// Whether `code` is a miss or a failed condition of `op`.
bool IsResult(Op op, memcached_return_t code) {
  return (code == MEMCACHED_NOTFOUND && Is(op, kNotFound)) ||
         (code == MEMCACHED_NOTSTORED && Is(op, kNotStored)) ||
         (code == MEMCACHED_DATA_EXISTS && Is(op, kDataExists));
}

bool IsRightLetter(Op op, char first) {
  return OperationOf(op).letters.find(first) != std::string_view::npos;
}

// What a text error says after its first word.
std::string_view WordsOf(std::string_view line) {
  line = line.substr(0, line.find_first_of("\r\n"));
  const size_t space = line.find(' ');
  return space == std::string_view::npos ? "" : line.substr(space + 1);
}

// Dragonfly counts on below 0.
bool IsNegativeCount(std::string_view line) {
  return line[0] == '-' && line.size() > 3 &&
         line.find_first_not_of("0123456789", 1) == line.size() - 2;
}

// Dragonfly gives tokens, but takes a cas for a malformed line.
bool IsUnsupported(Op op, const Answer& refusal) {
  if (refusal.code == MEMCACHED_ERROR) return Is(op, kOptional);
  return op == Op::kCas && refusal.code == MEMCACHED_CLIENT_ERROR &&
         refusal.data == "bad command line format";
}

Reply Garbage(memcached_return_t code = MEMCACHED_PROTOCOL_ERROR) {
  return {Reply::kGarbage, 0, {code}};
}

Reply Refuse(Op op, memcached_return_t code, size_t size, std::string_view words) {
  Reply refusal{Reply::kAnswer, size, {code, words}};
  switch (code) {
    case MEMCACHED_ERROR:
    case MEMCACHED_CLIENT_ERROR:
      // A server that has not understood a command takes its value for the next one.
      if (Is(op, kStore)) refusal.kind = Reply::kLastAnswer;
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
  if (code == MEMCACHED_CLIENT_ERROR && words.find("authenticat") != std::string_view::npos) {
    meaning = MEMCACHED_AUTH_FAILURE;
  } else if (op == Op::kPing) {
    // A proxy refuses the probe if the one server behind it that holds the key is down.
    refusal.answer = {};
  } else if (IsUnsupported(op, refusal.answer)) {
    meaning = MEMCACHED_NOT_SUPPORTED;
  }
  refusal.is_refusal = meaning != MEMCACHED_AUTH_FAILURE && meaning != MEMCACHED_NOT_SUPPORTED;
  return refusal;
}

}  // namespace

std::optional<Answer> ReadTurningAway(std::string_view bytes) {
  if (!StartsWith(bytes, kTurnedAway)) return std::nullopt;
  return Answer{MEMCACHED_CONNECTION_FAILURE, WordsOf(kTurnedAway)};
}

ReplyReader::ReplyReader(bool binary, size_t max_value)
    : binary_(binary), max_value_(max_value), handle_(binary) {
  memcached_result_create(handle_.get(), &result_);
}

Reply ReplyReader::Read(Op op, size_t keys, char* bytes, size_t size) {
  const std::string_view view(bytes, size);
  const Frame frame = FrameReply(view, binary_, keys);
  if (frame.kind == Frame::kItem && Is(op, kRead)) return ReadItem(frame, bytes, size);
  if (const auto refusal = ReadTurningAway(view)) return {Reply::kGarbage, 0, *refusal};
  if (frame.kind == Frame::kUnknown) return {};
  if (frame.kind == Frame::kLoss) {
    return {
        Reply::kLoss, 0, {MEMCACHED_CONNECTION_FAILURE, "it dropped replies for lack of memory"}};
  }
  // The library cuts a statistic at its first space, and has no room for a long one.
  if (frame.kind == Frame::kStatistic && op == Op::kStats) {
    const std::string_view value = view.substr(frame.value_start, frame.value_size);
    return {Reply::kStatistic, frame.size, {MEMCACHED_SUCCESS, value}, frame.key};
  }
  // More of the reply follows a refusal of one key.
  if (frame.kind == Frame::kPlain && frame.tag == kQuietGet && binary_ && Is(op, kRead)) {
    Reply refusal = Refuse(op, Parse(view.substr(0, frame.size)), frame.size, "");
    if (refusal.kind == Reply::kAnswer) refusal.kind = Reply::kLastAnswer;
    return refusal;
  }
  if (frame.kind != Frame::kPlain || (binary_ && frame.tag != OperationOf(op).opcode)) {
    return Garbage(binary_ ? MEMCACHED_UNKNOWN_READ_FAILURE : MEMCACHED_PROTOCOL_ERROR);
  }
  return ReadPlain(op, frame, view.substr(0, frame.size));
}

Reply ReplyReader::ReadItem(const Frame& frame, char* bytes, size_t size) {
  if (frame.value_size > max_value_) {
    return {Reply::kItem, frame.size, {MEMCACHED_E2BIG, "it is over maxReplyBytes"}, frame.key};
  }
  if (size < frame.size) return {};
  // The library copies a value to its result, so the result is put where the value lies, and the
  // copy changes nothing. The size is just what the library needs, or it would realloc these bytes.
  // In text that includes the line break, which it overwrites.
  memcached_string_st& value = result_.value;
  value.string = value.end = bytes + frame.value_start;
  value.current_size = frame.size - frame.value_start;
  memcached_return_t code = MEMCACHED_FAILURE;
  if (binary_) {
    code = Parse({bytes, frame.size});
  } else {
    // It makes two calls into libc for each byte of a key. So the line's first word is laid over
    // the key's end for a moment, and the library starts there and finds an empty key:
    // "VALUE some-key 0 5" becomes "VALUE soVALUE  0 5".
    using Word = std::array<char, 6>;
    const size_t skipped = frame.key.size();
    Word covered{};
    std::copy_n(bytes + skipped, covered.size(), covered.begin());
    std::copy_n("VALUE ", covered.size(), bytes + skipped);
    code = Parse({bytes + skipped, frame.size - skipped});
    std::copy(covered.begin(), covered.end(), bytes + skipped);
  }
  if (code != MEMCACHED_SUCCESS || !handle_.ReadAll()) return Garbage();
  const std::string_view data(value.string, value.end - value.string);
  return {Reply::kItem, frame.size, {code, data, result_.item_flags, result_.item_cas}, frame.key};
}

Reply ReplyReader::ReadPlain(Op op, const Frame& frame, std::string_view reply) {
  const auto answer = [&](const Answer& with) { return Reply{Reply::kAnswer, frame.size, with}; };
  // The library takes these for garbage, which would fail their neighbours too.
  constexpr uint16_t kNotANumber = 6;
  if (Is(op, kCounter) && frame.status == kNotANumber) return answer({MEMCACHED_CLIENT_ERROR});
  if (Is(op, kCounter) && IsNegativeCount(reply)) {
    return answer({MEMCACHED_CLIENT_ERROR, "the count is below 0"});
  }
  memcached_return_t code = CodeOfReply(Parse(reply), reply);
  if (!handle_.ReadAll()) return Garbage();
  // A fetch reports a miss as the end of the replies. In text, only a list has a real end.
  const bool is_end = code == MEMCACHED_END;
  const bool is_list = Is(op, kRead) || op == Op::kStats;
  if (is_end && !binary_ && is_list != (frame.tag == 'E')) return Garbage();
  if (is_end && op == Op::kStats && frame.status == 0) return answer({});
  if (is_end) code = MEMCACHED_NOTFOUND;
  if (op == Op::kStats && (code == MEMCACHED_ERROR || code == MEMCACHED_NOTFOUND)) {
    return answer({MEMCACHED_INVALID_ARGUMENTS});  // the group is unknown
  }
  if (code == MEMCACHED_SUCCESS || code == MEMCACHED_STORED || code == MEMCACHED_DELETED) {
    return binary_ || IsRightLetter(op, reply[0]) ? answer(Succeed(op)) : Garbage();
  }
  if (IsResult(op, code)) return answer({op == Op::kPing ? MEMCACHED_SUCCESS : code});
  return Refuse(op, code, frame.size, binary_ ? "" : WordsOf(reply));
}

memcached_return_t ReplyReader::Parse(std::string_view reply) {
  // While a result's count is 0, the library reports most failures as NOTFOUND: as a miss.
  result_.count = 1;
  handle_.PrepareToRead(reply);
  memcached_return_t code = MEMCACHED_FAILURE;
  memcached_fetch_result(handle_.get(), &result_, &code);
  // It has this code for a binary server's lack of memory, and needs none of its own here.
  return code == MEMCACHED_MEMORY_ALLOCATION_FAILURE ? MEMCACHED_SERVER_MEMORY_ALLOCATION_FAILURE
                                                     : code;
}

Answer ReplyReader::Succeed(Op op) {
  if (op != Op::kVersion)
    return {MEMCACHED_SUCCESS, {}, 0, Is(op, kCounter) ? result_.numeric_value : 0};
  const memcached_instance_st* server = handle_.server();
  version_ = std::to_string(memcached_server_major_version(server)) + '.' +
             std::to_string(memcached_server_minor_version(server)) + '.' +
             std::to_string(memcached_server_micro_version(server));
  return {MEMCACHED_SUCCESS, version_};
}

}  // namespace mcn
