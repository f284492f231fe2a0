// Drives the threaded core, without Node, for ThreadSanitizer: mixed batches, cancellations,
// changes of list and engines that are stopped in mid-flight, while run.js kills and freezes the
// servers and the I/O thread's allocations fail.
// Usage: stress <seconds> <port>...
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstring>
#include <iostream>
#include <mutex>
#include <new>
#include <random>
#include <stdexcept>
#include <string>
#include <unordered_map>
#include <vector>

#include "client/engine.h"
#include "client/replies.h"

namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

struct Totals {
  size_t replies = 0;
  size_t hits = 0;
  size_t outages = 0;
  size_t without_memory = 0;
};

// Of the allocations on other threads than the caller's, one in this many fails, or none for 0.
std::atomic<unsigned> allocations_per_failure{0};
thread_local bool is_caller = false;

bool ShouldAllocationFail() {
  static std::atomic<uint64_t> count{0};
  const unsigned period = allocations_per_failure.load(std::memory_order_relaxed);
  if (is_caller || period == 0) return false;
  // Scrambled, so that the failures do not keep step with a loop.
  return (count.fetch_add(1, std::memory_order_relaxed) * 0x9e3779b97f4a7c15U >> 40U) % period == 0;
}

// Plays the JavaScript thread of one client.
class Caller {
 public:
  Caller(const mcn::Settings& settings, std::mt19937& random, Totals& totals)
      : random_(random), totals_(totals), engine_(settings, outbox_) {}

  // Lists the first of the servers and some of the others, by address or by name.
  void ChangeServers(const std::vector<uint16_t>& ports) {
    std::vector<mcn::ListedServer> servers;
    for (size_t id = 0; id < ports.size(); ++id) {
      if (id > 0 && Below(4) == 0) continue;
      const mcn::Endpoint name{"127.0.0.1", ports[id]};
      const mcn::Endpoint dial{Below(8) == 0 ? "localhost" : name.host, name.port};
      servers.push_back({static_cast<uint16_t>(id), {name}, dial});
    }
    engine_.SetServers(servers);
    engine_.ServerFor("key", Below(2) == 0);
  }

  void SubmitBatch() {
    std::string batch;
    for (size_t count = 1 + Below(64); count > 0; --count) Append(batch);
    engine_.Submit(batch);
    engine_.Cancel({next_id_ - 1, next_id_ - 20});
  }

  void AwaitAtMost(size_t pending) {
    while (keys_.size() > pending) {
      std::unique_lock lock(mutex_);
      if (!woken_.wait_for(lock, 30s, [this] { return is_woken_; })) {
        throw std::runtime_error("a command got no reply");
      }
      is_woken_ = false;
      lock.unlock();
      Read({buffer_.data(), outbox_->Drain(buffer_.data(), buffer_.size())});
      outbox_->Arm();
    }
  }

 private:
  size_t Below(size_t limit) { return random_() % limit; }

  void Append(std::string& batch) {
    mcn::CommandHeader header{};
    header.id = next_id_++;
    const size_t choices = Below(200) == 0 ? mcn::kOperations.size() : size_t(mcn::Op::kPing);
    header.op = Below(2) == 0 ? mcn::Op::kGet : static_cast<mcn::Op>(Below(choices));
    const bool keyed = !mcn::Is(header.op, mcn::kForServer);
    // The first server is always listed.
    const std::string route(!keyed || Below(50) == 0 ? sizeof(uint16_t) : 0, '\0');
    header.marks = (Below(20) == 0 ? mcn::kCancelled : 0U) | (route.empty() ? 0U : mcn::kPinned);
    if (Below(10) == 0) header.marks |= Below(2) == 0 ? mcn::kTimed : mcn::kRepair;
    header.route_length = static_cast<uint32_t>(route.size());
    header.number = 1;
    const std::string key = keyed ? "key" + std::to_string(Below(100)) + "." : "";
    // Every value starts with its key, also after a prepend.
    const std::string value =
        mcn::Is(header.op, mcn::kStore) ? key + std::string(Below(50) == 0 ? 50'000 : 20, 'v') : "";
    header.key_length = static_cast<uint8_t>(key.size());
    header.value_length = static_cast<uint32_t>(value.size());
    batch.resize(batch.size() + sizeof header);
    std::memcpy(&batch[batch.size() - sizeof header], &header, sizeof header);
    batch.append(key).append(route).append(value).resize(mcn::Padded(batch.size()));
    keys_[header.id] = header.op == mcn::Op::kGet ? key : "";
  }

  void Read(std::string_view replies) {
    while (!replies.empty()) {
      mcn::ReplyHeader header{};
      std::memcpy(&header, replies.data(), sizeof header);
      const std::string_view data = replies.substr(sizeof header, header.data_length);
      replies.remove_prefix(mcn::Padded(sizeof header + data.size()));
      if (header.id == mcn::kHealthId) {
        if (header.code != MEMCACHED_SUCCESS) ++totals_.outages;
        continue;
      }
      const auto waiting = keys_.extract(header.id);
      if (!waiting) throw std::runtime_error("a command got two replies");
      ++totals_.replies;
      if (header.code == MEMCACHED_MEMORY_ALLOCATION_FAILURE) ++totals_.without_memory;
      const std::string& key = waiting.mapped();
      if (key.empty() || header.code != MEMCACHED_SUCCESS) continue;
      if (data.substr(0, key.size()) != key) throw std::runtime_error("another key's value");
      ++totals_.hits;
    }
  }

  std::mt19937& random_;
  Totals& totals_;
  uint32_t next_id_ = 100;
  std::unordered_map<uint32_t, std::string> keys_;  // of each waiting get; empty for the rest
  std::vector<char> buffer_ = std::vector<char>(size_t{4} << 20U);

  std::mutex mutex_;  // guards is_woken_
  std::condition_variable woken_;
  bool is_woken_ = false;
  std::shared_ptr<mcn::Outbox> outbox_ = std::make_shared<mcn::Outbox>([this] {
    const std::lock_guard lock(mutex_);
    is_woken_ = true;
    woken_.notify_one();
  });
  mcn::Engine engine_;
};

Totals Run(const std::vector<std::string>& arguments) {
  mcn::Settings settings;
  std::vector<uint16_t> ports;
  for (size_t i = 2; i < arguments.size(); ++i) {
    ports.push_back(static_cast<uint16_t>(std::stoi(arguments[i])));
  }
  settings.timeout = settings.connect_timeout = 100ms;
  settings.retry_delay = 10ms;
  std::mt19937 random(1);  // NOLINT(cert-*): the same run each time
  Totals totals;
  const auto end = Clock::now() + std::chrono::seconds(std::stoi(arguments.at(1)));
  for (unsigned life = 0; Clock::now() < end; ++life) {
    settings.binary = life % 3 == 0;
    settings.max_rounds = 1 + life % 4;
    settings.failover = life % 5 == 0;
    settings.hold = life % 7 == 0 ? 20ms : 0ms;
    allocations_per_failure = life % 7 < 3 ? 5 + 10 * (life % 11) : 0;
    Caller caller(settings, random, totals);
    for (int batch = 0; batch < 100; ++batch) {
      if (batch % 20 == 0) caller.ChangeServers(ports);
      caller.SubmitBatch();
      caller.AwaitAtMost(random() % 300);
    }
    if (life % 2 == 0) caller.AwaitAtMost(0);
  }
  return totals;
}

}  // namespace

// The linker puts the second in place of `operator new`, which is the first.
void* RealNew(size_t size) asm("__real__Znwm");
void* FailingNew(size_t size) asm("__wrap__Znwm");
void* FailingNew(size_t size) {
  if (ShouldAllocationFail()) throw std::bad_alloc();
  return RealNew(size);
}

int main(int count, char** arguments) try {
  is_caller = true;
  const Totals totals = Run({arguments, arguments + count});
  std::cout << totals.replies << " replies, " << totals.hits << " hits, " << totals.outages
            << " outages, " << totals.without_memory << " failures for lack of memory\n";
  return totals.hits > 0 && totals.outages > 0 && totals.without_memory > 0 ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
