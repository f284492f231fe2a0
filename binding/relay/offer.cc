#include "relay/offer.h"

#include <map>
#include <mutex>
#include <utility>

namespace mcn::relay {
namespace {

struct Unclaimed {
  std::mutex mutex;  // guards all below
  std::map<uint32_t, Descriptor> by_ticket;
  uint32_t last_ticket = 0;
};

// Never destroyed, since worker threads may still run while the process exits.
Unclaimed& AllUnclaimed() {
  static Unclaimed& all = *new Unclaimed;
  return all;
}

uint32_t Keep(Descriptor descriptor) {
  Unclaimed& all = AllUnclaimed();
  const std::lock_guard lock(all.mutex);
  all.by_ticket.emplace(++all.last_ticket, std::move(descriptor));
  return all.last_ticket;
}

}  // namespace

Offer::Offer(Descriptor descriptor) : ticket_(Keep(std::move(descriptor))) {}

Offer::~Offer() { Claim(ticket_); }

Descriptor Offer::Claim(uint32_t ticket) {
  Unclaimed& all = AllUnclaimed();
  const std::lock_guard lock(all.mutex);
  auto entry = all.by_ticket.extract(ticket);
  return entry ? std::move(entry.mapped()) : Descriptor();
}

}  // namespace mcn::relay
