#include "client/engine.h"

#include <dlfcn.h>

#include <numeric>
#include <utility>

namespace mcn {
namespace {

std::vector<size_t> Indexes(size_t count) {
  std::vector<size_t> indexes(count);
  std::iota(indexes.begin(), indexes.end(), 0);
  return indexes;
}

// The library shuts SASL down at exit, which crashes a lane that is authenticating just then. SASL
// counts its users, so one that never leaves prevents it.
void KeepSaslLoaded() {
  using Initialize = int (*)(const void* callbacks);
  // Looked up, so that the addon need not be linked to what libmemcached already brings.
  static const int once = [] {
    const auto initialize = reinterpret_cast<Initialize>(dlsym(RTLD_DEFAULT, "sasl_client_init"));
    return initialize == nullptr ? 0 : initialize(nullptr);
  }();
  static_cast<void>(once);
}

}  // namespace

Engine::Engine(Settings settings, std::shared_ptr<Outbox> outbox)
    : settings_(std::make_shared<const Settings>(std::move(settings))),
      outbox_(std::move(outbox)),
      ring_(*settings_, Indexes(settings_->servers.size())),
      down_(settings_->servers.size()),
      routed_(settings_->servers.size()) {
  if (!settings_->username.empty()) KeepSaslLoaded();
  for (const size_t index : ring_.members()) {
    servers_.push_back(std::make_shared<Server>(settings_, static_cast<uint16_t>(index), outbox_));
  }
}

void Engine::Stop() {
  for (const auto& server : servers_) server->Stop();
  outbox_->Close();
}

bool Engine::Submit(std::string_view batch) {
  if (!DecodeBatch(batch, servers_.size(), requests_)) return false;
  UpdateFallback();
  for (auto& requests : routed_) requests.clear();
  for (const Request& request : requests_) {
    const bool named = IsForServer(request.header.op);
    routed_[named ? request.header.number : Place(request.hashed)].push_back(&request);
  }
  for (size_t i = 0; i < servers_.size(); ++i) {
    if (!routed_[i].empty()) servers_[i]->Submit(routed_[i]);
  }
  return true;
}

void Engine::Cancel(const std::vector<uint32_t>& ids) {
  for (const auto& server : servers_) server->Cancel(ids);
}

size_t Engine::ServerFor(std::string_view hashed) {
  UpdateFallback();
  return Place(hashed);
}

size_t Engine::Place(std::string_view hashed) const {
  const size_t home = ring_.ServerFor(hashed);
  return fallback_ && down_[home] ? fallback_->ServerFor(hashed) : home;
}

void Engine::UpdateFallback() {
  if (!settings_->failover) return;
  bool changed = false;
  for (size_t i = 0; i < servers_.size(); ++i) {
    const bool down = servers_[i]->is_down();
    changed = changed || down != down_[i];
    down_[i] = down;
  }
  if (!changed) return;
  std::vector<size_t> live;
  for (size_t i = 0; i < servers_.size(); ++i) {
    if (!down_[i]) live.push_back(i);
  }
  fallback_.reset();
  if (!live.empty() && live.size() < servers_.size())
    fallback_.emplace(*settings_, std::move(live));
}

}  // namespace mcn
