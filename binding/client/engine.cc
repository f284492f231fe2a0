#include "client/engine.h"

#include <pthread.h>

#include <new>
#include <stdexcept>
#include <system_error>
#include <thread>
#include <utility>

#include "client/io_loop.h"

namespace mcn {

Engine::Engine(Settings settings, std::shared_ptr<Outbox> outbox)
    : settings_(std::make_shared<const Settings>(std::move(settings))),
      outbox_(std::move(outbox)),
      router_(*settings_) {
  const RequestWriter trial(settings_->binary);  // throws here, rather than on the I/O thread
  if (settings_->binary && !settings_->login.username.empty()) PrepareSasl();
}

void Engine::Stop() {
  stopped_ = true;
  inbox_->Close();
  outbox_->Close();
}

void Engine::Submit(std::string_view batch) {
  RequireList();
  try {
    Post(batch);
  } catch (const std::bad_alloc&) {
    Refuse(batch, {MEMCACHED_MEMORY_ALLOCATION_FAILURE});
  } catch (const std::system_error& error) {
    const bool no_thread = error.code() == std::errc::resource_unavailable_try_again;
    Refuse(batch, {no_thread ? MEMCACHED_ERRNO : MEMCACHED_CONNECTION_FAILURE, error.what()});
  }
}

void Engine::Cancel(std::vector<uint32_t> ids) { Post({}, std::move(ids)); }

void Engine::RequireList() const {
  if (!router_.list()) throw std::logic_error("There is no list of servers yet");
}

void Engine::Post(std::string_view batch, std::vector<uint32_t> cancelled) {
  if (stopped_) return;
  inbox_->Put({router_.list(), 0, std::move(cancelled)}, batch, [this] {
    std::thread([loop = std::make_unique<IoLoop>(settings_, inbox_, outbox_)] {
#ifdef __linux__
      pthread_setname_np(pthread_self(), "memcached-io");
#endif
      loop->Run();
    }).detach();
  });
}

// Answers a batch that the I/O thread will not see.
void Engine::Refuse(std::string_view batch, const Answer& answer) {
  const std::shared_ptr<const ServerList> list = router_.list();
  ByteQueue replies;
  while (batch.size() >= sizeof(CommandHeader)) {
    const Request request = DecodeRequest(batch);
    batch.remove_prefix(request.size);
    const std::optional<size_t> index = router_.Route(request);
    AppendReply(replies, index ? list->servers[*index].id : 0, request.header.id, answer);
  }
  outbox_->Put(replies);
  outbox_->Wake();
}

void Engine::SetServers(std::vector<ListedServer> servers) {
  const auto known = Statuses();
  for (ListedServer& server : servers) {
    const auto found = known.find(server.id);
    server.status = found == known.end() ? std::make_shared<ServerStatus>() : found->second;
    statuses_[server.id] = server.status;
  }
  router_.Use(std::make_shared<const ServerList>(settings_->placement, std::move(servers)));
  Post({});  // so that the thread lets go of the servers that have left
}

uint16_t Engine::ServerFor(std::string_view hashed, bool home) {
  RequireList();
  const std::shared_ptr<const ServerList>& list = router_.list();
  if (home) return list->servers[list->ring.Place(hashed)].id;
  router_.Use(list);
  return list->servers[router_.Place(hashed)].id;
}

std::map<uint16_t, std::shared_ptr<ServerStatus>> Engine::Statuses() {
  std::map<uint16_t, std::shared_ptr<ServerStatus>> alive;
  for (auto each = statuses_.begin(); each != statuses_.end();) {
    if (std::shared_ptr<ServerStatus> status = each->second.lock()) {
      alive.emplace(each++->first, std::move(status));
    } else {
      each = statuses_.erase(each);
    }
  }
  return alive;
}

}  // namespace mcn
