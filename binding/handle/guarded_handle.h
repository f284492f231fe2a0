#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "handle/library.h"
#include "handle/replies.h"
#include "memcached_ptr.h"

namespace mcn::handle {

using Bytes = std::string_view;
// Absent in the functions without _by_key.
using GroupKey = std::optional<Bytes>;

// The next three are numbered as in lib/native/handle.ts.
enum class StoreVerb : uint8_t { kSet, kAdd, kReplace, kAppend, kPrepend, kCas };
enum class CountVerb : uint8_t { kUp, kDown, kUpWithInitial, kDownWithInitial };
// In C a fetch ends with END or NOTFOUND as its result struct has held a hit or not. get, fetch
// and fetch_execute share the handle's; fetch_result fills the caller's. kEarly is for the results
// that mget_execute hands over, which count for whichever fetch follows.
enum class ResultSlot : uint8_t { kShared, kCallers, kEarly };

struct Item {
  Bytes key;
  Bytes value;
  time_t expiration = 0;
  uint32_t flags = 0;
  uint64_t cas = 0;
};

struct Counter {
  Bytes key;
  uint64_t offset = 0;
  uint64_t initial = 0;
  time_t expiration = 0;
};

struct Value {
  Code code = MEMCACHED_SUCCESS;
  ValuePtr data;
  size_t length = 0;
  uint32_t flags = 0;
};

struct Statistic {
  uint32_t server = 0;
  std::string name;
  std::string value;
};

// One memcached_st, behind checks that keep any sequence of calls from aborting the process,
// running data as a command or returning another request's reply. It belongs to one thread.
// Each method is the libmemcached function of that name; docs/handle.md lists the departures.
class GuardedHandle {
 public:
  explicit GuardedHandle(MemcachedPtr handle);
  // memcached_clone.
  GuardedHandle(const GuardedHandle& source);
  GuardedHandle& operator=(const GuardedHandle&) = delete;

  // For functions that neither change the handle nor use its connections.
  memcached_st* get() const { return handle_.get(); }

  // settings.cc
  Code BehaviorSet(memcached_behavior_t behavior, uint64_t value);
  uint64_t BehaviorGet(memcached_behavior_t behavior) const;
  Code SetNamespace(std::optional<std::string> prefix);
  Code SetCallback(memcached_callback_t callback, bool installed);
  Code SetCredentials(const char* username, const char* password);
  Code DestroyCredentials();
  Code AddServer(const std::string& name, in_port_t port, uint32_t weight, bool socket);
  void ResetServers();
  Code SetBuckets(std::vector<uint32_t> host_map);
  const memcached_instance_st* ServerByKey(Bytes key, Code& code);
  const std::string& prefix() const { return mode_.prefix; }

  // guarded_handle.cc
  Error LastError() const { return error_ ? *error_ : LastErrorOf(get()); }
  // Puts a refusal of ours on record as the last error.
  Code Refuse(Code code, std::string message);
  // Whether the library has called GET_FAILURE or DELETE_TRIGGER since this was last asked.
  // JavaScript runs only after the library has returned, so it can neither re-enter nor unwind it.
  bool TakeTriggered() { return std::exchange(triggered_, false); }
  void Quit();

  // writes.cc
  Code Store(StoreVerb verb, GroupKey group, const Item& item);
  Code Delete(GroupKey group, Bytes key, time_t expiration);
  Code Count(CountVerb verb, GroupKey group, const Counter& counter, uint64_t& value);
  Code Touch(GroupKey group, Bytes key, time_t expiration);
  Code Exist(GroupKey group, Bytes key);

  // reads.cc
  Value Get(GroupKey group, Bytes key);
  Code Mget(GroupKey group, std::vector<std::string> keys, bool execute);
  // On SUCCESS the result is in `fetched()`.
  Code Fetch(ResultSlot slot);
  const memcached_result_st* fetched() { return result_.get(); }

  // server_commands.cc
  Code Flush(time_t expiration);
  Code FlushBuffers();
  Code Version();
  Code Verbosity(uint32_t level);
  Code Stat(std::optional<std::string> arguments, bool execute, std::vector<Statistic>& found);
  Code Dump(std::vector<std::string>& keys);

 private:
  // A copy of what each command asks about the handle.
  struct Mode {
    bool binary = false;
    bool udp = false;
    bool noreply = false;
    bool buffering = false;
    bool verifying = false;
    bool replicating = false;
    bool has_socket = false;
    std::string prefix;
  };

  // A memcached_mget whose keys are sent a batch at a time, as its results are fetched.
  struct Request {
    std::optional<std::string> group;
    std::vector<std::string> keys;
    size_t sent = 0;
    size_t unsent_bytes = 0;
    bool had_early_hit = false;
    std::optional<Error> failure;
  };

  // guarded_handle.cc
  void Adopt();
  Code Changed(Code code);
  Code CheckKey(Bytes key);
  Code CheckTransport();
  Code Finish(Code code);
  void Drop();

  // settings.cc
  static void NoteTrigger(const memcached_st* handle);
  Code SetDistribution(memcached_behavior_t behavior, uint64_t value);
  Code SetUdp(uint64_t value);
  Code ApplyBuckets(Code code);

  // writes.cc
  Code BeginWrite(Bytes key, bool deferred);
  void NoteDeferredWrite(size_t bytes);
  size_t DatagramSize(StoreVerb verb, const Item& item) const;

  // reads.cc
  size_t RequestBytes(Bytes key) const;
  Code SendBatch();
  void NoteFetchFailure(Code code);

  MemcachedPtr handle_;
  Result result_{get()};
  Replies replies_{get()};
  // Serves binary counters while there is one server; see binary_counter.h.
  MemcachedPtr twin_;
  Mode mode_;
  Request request_;
  // Behaviours as the caller set them, where the library is given another value.
  std::map<memcached_behavior_t, uint64_t> held_;
  // The map of virtual buckets as the caller gave it; see ApplyBuckets.
  std::vector<uint32_t> buckets_;
  // Stands in for the library's last error, until its next one.
  std::optional<Error> error_;
  std::array<bool, 2> slot_has_hit_{};
  bool triggered_ = false;
};

}  // namespace mcn::handle
