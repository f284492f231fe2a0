// For libFuzzer. Whatever the bytes of a batch, the decoder stays in bounds and passes only
// commands that are safe to write. Whatever the bytes of a reply, libmemcached survives reading it.
#include <cstdlib>
#include <string>

#include "client/batch_decoder.h"
#include "client/precautions.h"
#include "library/reply_reader.h"
#include "library/request_writer.h"

namespace {

void Require(bool holds) {
  if (!holds) std::abort();
}

void CheckSafe(const mcn::Request& request) {
  const bool for_server = mcn::IsForServer(request.header.op);
  const std::string_view word = for_server ? request.value : request.key;
  Require(word.size() <= 250);
  Require(word.find_first_of(std::string_view(" \r\n\0", 4)) == std::string_view::npos);
  Require(for_server || !word.empty());
  Require(request.header.op != mcn::Op::kCas || request.header.number != 0);
  // The copy makes AddressSanitizer check the bounds.
  Require(std::string(request.hashed).size() <= request.key.size() + request.header.route_length);
}

void TryBatch(std::string_view bytes, bool binary) {
  std::vector<mcn::Request> requests;
  if (!mcn::DecodeBatch(bytes, requests)) return;
  for (const mcn::Request& request : requests) {
    CheckSafe(request);
    // A new writer's buffer cannot hold the right bytes by chance.
    mcn::RequestWriter writer(binary);
    mcn::Command command{request.header, std::string(request.key).append(request.value)};
    // A batch brings a ping without a key, and the pipeline gives it one.
    if (request.header.op == mcn::Op::kPing) mcn::Precautions().GiveProbeKey(command);
    const auto written = mcn::IsRead(request.header.op) ? writer.WriteRead({request.key}, false)
                                                        : writer.Write(command);
    const std::string sent = std::string(written.head).append(written.tail);
    Require(!sent.empty() && sent.find(mcn::KeyOf(command)) != std::string::npos);
  }
}

void TryReply(std::string_view bytes, bool binary) {
  mcn::ReplyReader reader(binary);
  for (size_t op = 0; op < mcn::kOpNames.size(); ++op) {
    mcn::Command command;
    command.header.op = static_cast<mcn::Op>(op);
    const mcn::Reply reply = reader.Read(command, bytes);
    if (reply.kind == mcn::Reply::kIncomplete || reply.kind == mcn::Reply::kGarbage) continue;
    Require(reply.size > 0 && reply.size <= bytes.size() && reply.key.size() <= 250);
    // The longest version has more digits than the shortest reply that gives one.
    Require(std::string(reply.answer.data).size() <= reply.size + 11);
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
