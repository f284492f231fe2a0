#pragma once

#include <cstdint>

#include "descriptor.h"

namespace mcn::relay {

// A descriptor on its way to another thread. A bare number in a message would stay open for ever if
// that thread ended first, so the offer closes whatever has not been claimed when it ends.
class Offer {
 public:
  explicit Offer(Descriptor descriptor);
  ~Offer();
  Offer(const Offer&) = delete;
  Offer(Offer&&) = delete;
  Offer& operator=(const Offer&) = delete;
  Offer& operator=(Offer&&) = delete;

  [[nodiscard]] uint32_t ticket() const { return ticket_; }

  // For any thread. Gives no descriptor if the offer has ended, or was claimed before.
  static Descriptor Claim(uint32_t ticket);

 private:
  uint32_t ticket_;
};

}  // namespace mcn::relay
