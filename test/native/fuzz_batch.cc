// For libFuzzer: whatever the bytes, the decoder stays in bounds and passes only safe commands, and
// the schedule hands each of them out once, in order on its key.
#include <cstdlib>
#include <map>
#include <string>

#include "client/batch_decoder.h"
#include "client/schedule.h"

namespace {

constexpr size_t kServers = 3;

void Require(bool holds) {
  if (!holds) std::abort();
}

void CheckSafe(const mcn::Request& request) {
  const bool for_server = mcn::IsForServer(request.header.op);
  const std::string_view word = for_server ? request.value : request.key;
  Require(word.size() <= 250);
  Require(word.find_first_of(std::string_view(" \r\n\0", 4)) == std::string_view::npos);
  Require(for_server ? request.header.number < kServers : !word.empty());
  Require(request.header.op != mcn::Op::kCas || request.header.number != 0);
  // The copy makes AddressSanitizer check the bounds.
  Require(std::string(request.hashed).size() <= request.key.size() + request.header.route_length);
}

}  // namespace

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const char* data, size_t size) {
  std::vector<mcn::Request> requests;
  if (!mcn::DecodeBatch({data, size}, kServers, requests)) return 0;
  mcn::Schedule schedule(false);
  uint32_t added = 0;
  for (mcn::Request& request : requests) {
    CheckSafe(request);
    request.header.id = ++added;
    schedule.Add(request);
  }
  std::map<std::string, uint32_t> last_on_key;
  uint32_t taken = 0;
  for (mcn::Round round; schedule.Take(round, {}); schedule.Finish(round)) {
    for (const mcn::Command* command : round) {
      ++taken;
      if (command->header.op == mcn::Op::kFlush) Require(command->header.id == taken);
      if (mcn::IsForServer(command->header.op)) continue;
      uint32_t& last = last_on_key[std::string(mcn::KeyOf(*command))];
      Require(command->header.id > last);
      last = command->header.id;
    }
  }
  Require(taken == added);
  return 0;
}
