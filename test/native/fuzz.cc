// For libFuzzer. Whatever the bytes of a batch, the decoder stays in bounds and passes only
// commands that are safe to write. Whatever the bytes of a reply, libmemcached survives reading it.
#include <cstdlib>
#include <string>
#include <vector>

#include "client/batch_decoder.h"
#include "library/reply_reader.h"
#include "library/request_writer.h"
#include "probe_key.h"

namespace {

void Require(bool holds) {
  if (!holds) std::abort();
}

void CheckSafe(const mcn::Request& request) {
  const bool for_server = mcn::Is(request.header.op, mcn::kForServer);
  const std::string_view word = for_server ? request.value : request.key;
  Require(word.size() <= 250);
  Require(word.find_first_of(std::string_view(" \r\n\0", 4)) == std::string_view::npos);
  Require(for_server || !word.empty());
  Require(request.header.op != mcn::Op::kCas || request.header.number != 0);
  // The copy makes AddressSanitizer check the bounds.
  Require(std::string(request.hashed).size() <= request.key.size() + request.header.route_length);
}

void CheckWritten(const mcn::Command& given, bool binary) {
  mcn::Command command = given;
  const mcn::Op op = command.header.op;
  // A new writer's buffer cannot hold the right bytes by chance.
  mcn::RequestWriter writer(binary);
  // A batch brings a ping without a key, and the pipeline gives it one.
  if (op == mcn::Op::kPing) command.key = mcn::kProbeKey;
  const auto written = mcn::Is(op, mcn::kRead)
                           ? writer.WriteRead({command.key}, op == mcn::Op::kGets)
                           : writer.Write(command);
  const std::string sent = std::string(written.head).append(written.tail);
  Require(!sent.empty() && sent.find(command.key) != std::string::npos);
  // The writer has foretold the size of each common request.
  const bool may_be_slow = mcn::Is(op, mcn::kAlone) || (binary && mcn::Is(op, mcn::kRead)) ||
                           command.value.size() > 7000;
  Require(may_be_slow || !writer.WasSlow());
}

void TryBatch(std::string_view bytes, bool binary) {
  while (bytes.size() >= sizeof(mcn::CommandHeader)) {
    const mcn::Request request = mcn::DecodeRequest(bytes);
    Require(request.size > 0 && request.size <= bytes.size());
    bytes.remove_prefix(request.size);
    if (!request.is_safe) continue;
    CheckSafe(request);
    CheckWritten(request, binary);
  }
}

void TryReply(std::string_view bytes, bool binary) {
  constexpr size_t kMaxValue = 1000;
  mcn::ReplyReader reader(binary, kMaxValue);
  for (const mcn::Operation& operation : mcn::kOperations) {
    std::vector<char> copy(bytes.begin(), bytes.end());
    const mcn::Reply reply = reader.Read(operation.op, 2, copy.data(), copy.size());
    if (reply.kind == mcn::Reply::kIncomplete || reply.kind >= mcn::Reply::kLoss) continue;
    Require(reply.size > 0 && bytes.find(reply.key) != std::string_view::npos);
    Require(reply.size <= bytes.size() || reply.size > kMaxValue);
    const std::string data(reply.answer.data);
    if (reply.answer.code != MEMCACHED_SUCCESS || operation.op == mcn::Op::kVersion) continue;
    Require(bytes.find(data) != std::string_view::npos);
  }
}

}  // namespace

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
  for (const bool binary : {false, true}) {
    TryBatch({data, size}, binary);
    TryReply({data, size}, binary);
  }
  return 0;
}
