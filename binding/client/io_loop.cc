#include "client/io_loop.h"

#include <algorithm>
#include <utility>

namespace mcn {
namespace {

constexpr std::chrono::milliseconds kShortestSlice{10};

}  // namespace

void IoLoop::Run() {
  std::vector<Message> messages;
  while (inbox_.Take(messages)) {
    for (const Message& message : messages) Accept(message);
    if (!messages.empty()) last_message_ = Clock::now();
    messages.clear();
    Send();
    context_.responder.Publish();
    const auto is_idle = [](const Entry& entry) { return entry.server->IsIdle(); };
    if (std::all_of(entries_.begin(), entries_.end(), is_idle) &&
        Clock::now() >= last_message_ + kIdleLife) {
      entries_.clear();
      listed_.assign(listed_.size(), nullptr);
      if (inbox_.TryToLeave()) return;
    }
    Receive();
    context_.responder.Publish();
  }
}

void IoLoop::Accept(const Message& message) {
  if (message.list != router_.list()) ChangeList(*message.list);
  router_.Use(message.list);
  DecodeBatch(message.batch, requests_);
  for (const Request& request : requests_) {
    if (const std::optional<size_t> index = router_.Route(request)) {
      ServerAt(*index).Add(request);
    } else {
      context_.responder.Refuse(request, {MEMCACHED_NO_SERVERS});
    }
  }
  for (const uint32_t id : message.cancelled) context_.responder.Cancel(id);
}

// A server that is no longer listed stays until it has finished its commands.
void IoLoop::ChangeList(const ServerList& list) {
  listed_.assign(list.servers.size(), nullptr);
  for (Entry& entry : entries_) {
    const std::optional<size_t> index = list.Find(entry.id);
    const bool was_listed = std::exchange(entry.is_listed, index.has_value());
    if (!index) continue;
    if (!was_listed) entry.server->RepeatOutage();
    listed_[*index] = entry.server.get();
    entry.server->MoveTo(list.servers[*index].dial);
  }
}

Server& IoLoop::ServerAt(size_t index) {
  if (listed_[index] == nullptr) {
    const ListedServer& listed = router_.list()->servers[index];
    entries_.push_back({listed.id, std::make_unique<Server>(context_, listed)});
    listed_[index] = entries_.back().server.get();
  }
  return *listed_[index];
}

void IoLoop::Send() {
  for (const Entry& entry : entries_) entry.server->Send();
  const auto is_gone = [](const Entry& entry) {
    return !entry.is_listed && !entry.server->HasCommands();
  };
  entries_.erase(std::remove_if(entries_.begin(), entries_.end(), is_gone), entries_.end());
}

Clock::duration IoLoop::Slice() const {
  return std::max(context_.settings.timeout / 8, kShortestSlice);
}

// While the process is suspended, as on Lambda, a relay in it passes nothing on, and that is no
// server's silence. The thread waits for a server in slices, so a much longer gap is such a time.
void IoLoop::DiscountSuspension() {
  const Clock::time_point now = Clock::now();
  const Clock::time_point since = std::exchange(last_awake_, now);
  if (now - since <= 2 * Slice()) return;
  for (const Entry& entry : entries_) entry.server->Discount(since + Slice(), now);
}

void IoLoop::Receive() {
  // Taken before the poll: a server is silent only if it had nothing to say after its deadline.
  const Clock::time_point polled = Clock::now();
  Clock::time_point deadline = last_message_ + kIdleLife;
  if (deadline <= polled) deadline = polled + kIdleLife;
  interests_.clear();
  for (Entry& entry : entries_) {
    // Only open descriptors: poll refuses more entries than the process may have of those.
    const pollfd interest = entry.server->Interest();
    entry.is_polled = interest.fd >= 0;
    if (entry.is_polled) interests_.push_back(interest);
    deadline = std::min(deadline, entry.server->Deadline());
    if (entry.server->IsAwaited()) deadline = std::min(deadline, polled + Slice());
  }
  poller_.Wait(interests_, deadline);
  DiscountSuspension();
  auto interest = interests_.begin();
  for (const Entry& entry : entries_) {
    Server& server = *entry.server;
    const short events = entry.is_polled ? interest++->revents : short{0};
    if (events != 0 || server.Deadline() <= polled) server.Continue(events, Clock::now());
  }
}

}  // namespace mcn
