#include "client/io_loop.h"

#include <algorithm>
#include <new>
#include <thread>

namespace mcn {
namespace {

constexpr std::chrono::milliseconds kShortestSlice{10};
constexpr std::chrono::seconds kTidyInterval{1};
constexpr unsigned kWaitsBeforeRest = 16;

}  // namespace

// A failed allocation can leave a connection in any state, so all are dropped and their commands
// fail. If there is not even memory to say so, the thread waits until there is.
void IoLoop::Run() {
  for (;;) {
    try {
      for (Entry& entry : entries_) entry.server.Reset({MEMCACHED_MEMORY_ALLOCATION_FAILURE});
      context_.responder.Publish();
      return Serve();
    } catch (const std::bad_alloc&) {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  }
}

void IoLoop::Serve() {
  while (inbox_->Take(mail_)) {
    const Clock::time_point now = Clock::now();
    if (!mail_.messages.empty()) last_message_ = now;
    for (; accepted_ < mail_.messages.size(); ++accepted_) Accept(mail_.messages[accepted_]);
    mail_.messages.clear();
    accepted_ = 0;
    const bool is_unused = now >= last_message_ + kIdleLife;
    if (is_unused || now >= last_tidied_ + kTidyInterval) Tidy();
    Send();
    context_.responder.Publish();
    const auto is_idle = [](const Entry& entry) { return entry.server.IsIdle(); };
    if (is_unused && std::all_of(entries_.begin(), entries_.end(), is_idle)) {
      entries_.clear();
      listed_.assign(listed_.size(), std::nullopt);
      if (inbox_->TryToLeave()) return;
    }
    Receive(now);
    context_.responder.Publish();
  }
}

// If this throws, it can be called again, and goes on where it stopped.
void IoLoop::Accept(Message& message) {
  if (message.list != router_.list()) ChangeList(*message.list);
  router_.Use(message.list);
  Responder& responder = context_.responder;
  while (message.batch_size >= sizeof(CommandHeader)) {
    const Request request = DecodeRequest({mail_.batches.data(), message.batch_size});
    if (const std::optional<size_t> index = router_.Route(request)) {
      try {
        ServerAt(*index).Add(request);
      } catch (const std::bad_alloc&) {
        responder.Refuse(message.list->servers[*index].id, request.header,
                         {MEMCACHED_MEMORY_ALLOCATION_FAILURE});
      }
    } else {
      responder.Refuse(PinOf(request).value_or(0), request.header,
                       {request.is_safe ? MEMCACHED_NO_SERVERS : MEMCACHED_BAD_KEY_PROVIDED});
    }
    mail_.batches.Remove(request.size);
    message.batch_size -= request.size;
  }
  mail_.batches.Remove(message.batch_size);
  for (const uint32_t id : message.cancelled) responder.Cancel(id);
}

// A server that is no longer listed stays until it has finished its commands.
void IoLoop::ChangeList(const ServerList& list) {
  WakeAll();
  listed_.assign(list.servers.size(), std::nullopt);
  for (auto entry = entries_.begin(); entry != entries_.end(); ++entry) {
    const std::optional<size_t> index = list.Find(entry->id);
    if (index && !entry->is_listed) entry->server.RepeatOutage();
    entry->is_listed = index.has_value();
    if (!index) continue;
    listed_[*index] = entry;
    entry->server.MoveTo(list.servers[*index].dial);
  }
}

Server& IoLoop::ServerAt(size_t index) {
  std::optional<Entries::iterator>& entry = listed_[index];
  if (!entry) entry = entries_.emplace(entries_.end(), context_, router_.list()->servers[index]);
  if ((*entry)->is_resting) Wake(*entry);
  (*entry)->quiet_waits = 0;
  return (*entry)->server;
}

// The server may have hung up meanwhile.
void IoLoop::Wake(Entries::iterator entry) {
  entries_.splice(entries_.end(), resting_, entry);
  entry->is_resting = false;
  pollfd interest = entry->server.Interest();
  if (interest.fd < 0 || poll(&interest, 1, 0) <= 0) return;
  try {
    entry->server.Continue(interest.revents, Clock::now());
  } catch (const std::bad_alloc&) {
    entry->server.Reset({});  // it has no commands
  }
}

void IoLoop::WakeAll() {
  while (!resting_.empty()) Wake(resting_.begin());
}

// Lets go of memory that a burst has left, and lets resting connections reach their deadlines.
void IoLoop::Tidy() {
  last_tidied_ = Clock::now();
  WakeAll();
  for (Entry& entry : entries_) entry.server.Trim();
  mail_.batches.Trim();
  inbox_->Trim();
  context_.responder.Trim();
}

void IoLoop::Send() {
  for (Entry& entry : entries_) entry.server.Send();
  entries_.remove_if(
      [](const Entry& entry) { return !entry.is_listed && !entry.server.HasCommands(); });
}

Clock::duration IoLoop::Slice() const {
  return std::max(std::min(settings_->timeout, settings_->connect_timeout) / 8, kShortestSlice);
}

// While the process is suspended, as on Lambda, a relay in it passes nothing on, and that is no
// server's silence. The thread waits for a server in slices, so a much longer gap is such a time.
void IoLoop::DiscountSuspension() {
  const Clock::time_point now = Clock::now();
  const Clock::time_point since = std::exchange(last_awake_, now);
  if (now - since <= 2 * Slice()) return;
  for (Entry& entry : entries_) entry.server.Discount(since + Slice(), now);
}

// `now` is from before the poll: a server is silent only if it had nothing to say after its
// deadline.
void IoLoop::Receive(Clock::time_point now) {
  Clock::time_point deadline = last_tidied_ + kTidyInterval;
  if (last_message_ + kIdleLife > now) deadline = std::min(deadline, last_message_ + kIdleLife);
  interests_.clear();
  for (Entry& entry : entries_) {
    // Only open descriptors: poll refuses more entries than the process may have of those.
    const pollfd interest = entry.server.Interest();
    entry.is_polled = interest.fd >= 0;
    if (entry.is_polled) interests_.push_back(interest);
    deadline = std::min({deadline, entry.server.Deadline(), entry.server.HoldEnd()});
    if (entry.server.IsAwaited()) deadline = std::min(deadline, now + Slice());
  }
  poller_.Wait(interests_, deadline);
  DiscountSuspension();
  auto interest = interests_.begin();
  for (auto next = entries_.begin(); next != entries_.end();) {
    const auto entry = next++;
    Server& server = entry->server;
    const short events = entry->is_polled ? interest++->revents : short{0};
    if (events != 0 || server.Deadline() <= now) {
      server.Continue(events, Clock::now());
    } else if (entry->is_listed && server.IsQuiet() && ++entry->quiet_waits >= kWaitsBeforeRest) {
      entry->is_resting = true;
      resting_.splice(resting_.end(), entries_, entry);
    }
  }
}

}  // namespace mcn
