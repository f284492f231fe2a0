#include "client/router.h"

#include <utility>

namespace mcn {
namespace {

std::vector<Ring::Member> MembersOf(const std::vector<ListedServer>& servers) {
  std::vector<Ring::Member> members;
  members.reserve(servers.size());
  for (const ListedServer& server : servers) members.push_back(server.member);
  return members;
}

}  // namespace

ServerList::ServerList(const Placement& placement, std::vector<ListedServer> listed)
    : servers(std::move(listed)), ring(placement, MembersOf(servers)) {}

std::optional<size_t> ServerList::Find(uint64_t id) const {
  for (size_t i = 0; i < servers.size(); ++i) {
    if (servers[i].id == id) return i;
  }
  return std::nullopt;
}

void Router::Use(const std::shared_ptr<const ServerList>& list) {
  if (list != list_) {
    list_ = list;
    is_stale_ = true;
  }
  if (!settings_.failover) return;
  const std::vector<ListedServer>& servers = list->servers;
  down_.resize(servers.size());
  for (size_t i = 0; i < servers.size(); ++i) {
    const bool down = servers[i].status->down;
    is_stale_ = is_stale_ || down != down_[i];
    down_[i] = down;
  }
  if (!is_stale_) return;
  fallback_.reset();
  live_.clear();
  std::vector<Ring::Member> members;
  for (size_t i = 0; i < servers.size(); ++i) {
    if (down_[i]) continue;
    live_.push_back(i);
    members.push_back(servers[i].member);
  }
  if (!live_.empty() && live_.size() < servers.size()) {
    fallback_.emplace(list->ring.placement(), members);
  }
  is_stale_ = false;
}

size_t Router::Place(std::string_view hashed) const {
  const size_t home = list_->ring.Place(hashed);
  if (!fallback_ || !down_[home]) return home;
  const std::optional<size_t> stand_in = list_->ring.StandIn(hashed, down_);
  return stand_in ? *stand_in : live_[fallback_->Place(hashed)];
}

std::optional<size_t> Router::Route(const Request& request) const {
  if (!request.is_safe) return std::nullopt;
  if (const std::optional<uint16_t> id = PinOf(request)) return list_->Find(*id);
  return Place(request.hashed);
}

}  // namespace mcn
