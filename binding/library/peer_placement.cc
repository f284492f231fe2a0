#include "library/peer_placement.h"

#include <libhashkit-1.0/hashkit.h>

#include <algorithm>
#include <array>
#include <stdexcept>
#include <string>
#include <utility>

#include "library/hashes.h"

namespace mcn {
namespace {

using Members = std::vector<RingMember>;

// All four clients write an IPv6 address without brackets.
std::string NameOf(const Endpoint& name) {
  return IsPath(name) ? name.host : name.host + ':' + std::to_string(name.port);
}

double TotalWeight(const Members& members) {
  double total = 0;
  for (const RingMember& member : members) total += member.weight;
  return total;
}

// Bytes that are not UTF-8 give some characters, and no read past the end.
template <typename Take>
void ForEachCodePoint(std::string_view text, Take take) {
  for (size_t at = 0; at < text.size();) {
    uint32_t point = static_cast<uint8_t>(text[at++]);
    if (point >= 0xc0) {
      unsigned more = 1 + unsigned{point >= 0xe0} + unsigned{point >= 0xf0};
      point &= 0x3fU >> more;
      for (; more > 0 && at < text.size(); --more) point = point << 6 | (text[at++] & 0x3f);
    }
    take(point);
  }
}

// A place on a circle and its member. Sorted, those that share a place are in the list's order.
using Point = std::pair<uint32_t, uint32_t>;

// Java's hash of a string, modulo the number of servers.
class Memjs final : public PeerPlacement {
 public:
  explicit Memjs(const Members& members) : count_(members.size()) {}

  size_t Place(std::string_view hashed) const override {
    uint32_t hash = 0;
    ForEachCodePoint(hashed, [&hash](uint32_t point) {
      if (point > 0xffff) {  // two units of UTF-16
        hash = hash * 31 + 0xd800 + ((point - 0x10000) >> 10);
        point = 0xdc00 + (point & 0x3ff);
      }
      hash = hash * 31 + point;
    });
    const bool is_negative = hash >> 31;
    return (is_negative ? -hash : hash) % count_;
  }

  std::optional<size_t> StandIn(std::string_view hashed,
                                const std::vector<bool>& down) const override {
    const size_t home = Place(hashed);
    for (size_t step = 1; step < count_; ++step) {
      if (const size_t next = (home + step) % count_; !down[next]) return next;
    }
    return std::nullopt;
  }

 private:
  size_t count_;
};

// Ketama. libmemcached's rounds each server's share in single precision, and so differs at times.
class NodeMemcached final : public PeerPlacement {
 public:
  explicit NodeMemcached(const Members& members) {
    const double total = TotalWeight(members);
    for (uint32_t index = 0; index < members.size(); ++index) {
      const auto& [name, weight] = members[index];
      // The client looks for the port after the first colon, which in IPv6 is not there.
      const bool is_usual = name.port == 11211 && name.host.find(':') == std::string::npos;
      const std::string stem = (is_usual ? name.host : NameOf(name)) + '-';
      // In this order, which decides the rounding.
      const auto count =
          static_cast<size_t>(weight / total * 40 * static_cast<double>(members.size()));
      for (size_t i = 0; i < count; ++i) {
        for (const uint32_t place : Md5Words(stem + std::to_string(i))) {
          points_.emplace_back(place, index);
        }
      }
    }
    std::sort(points_.begin(), points_.end());
  }

  size_t Place(std::string_view hashed) const override {
    const auto found =
        std::lower_bound(points_.begin(), points_.end(), Point{Md5Words(hashed)[0], 0});
    return (found == points_.end() ? points_.front() : *found).second;
  }

 private:
  static std::array<uint32_t, 4> Md5Words(std::string_view text) {
    std::array<unsigned char, 16> digest{};
    libhashkit_md5_signature(reinterpret_cast<const unsigned char*>(text.data()), text.size(),
                             digest.data());
    std::array<uint32_t, 4> words{};
    for (size_t i = 0; i < digest.size(); ++i) words[i / 4] |= uint32_t{digest[i]} << (i % 4 * 8);
    return words;
  }

  std::vector<Point> points_;
};

// Rendezvous hashing: the server whose name scores highest with the key.
class Pymemcache final : public PeerPlacement {
 public:
  explicit Pymemcache(const Members& members) {
    for (const RingMember& member : members) {
      names_.push_back(NameOf(member.name));
      stems_.push_back(With({}, names_.back() + '-'));
    }
  }

  size_t Place(std::string_view hashed) const override {
    size_t best = 0;
    uint32_t best_score = 0;
    for (size_t i = 0; i < stems_.size(); ++i) {
      const uint32_t score = With(stems_[i], hashed).Digest();
      if (score > best_score || (score == best_score && names_[i] > names_[best])) {
        best = i;
        best_score = score;
      }
    }
    return best;
  }

 private:
  // The client hashes the low byte of each character, and not its UTF-8.
  static Murmur3 With(Murmur3 hash, std::string_view text) {
    ForEachCodePoint(text, [&hash](uint32_t point) { hash.Add(static_cast<uint8_t>(point)); });
    return hash;
  }

  std::vector<std::string> names_;
  std::vector<Murmur3> stems_;
};

// A circle too, but a key goes to the point at or before it.
class Dalli final : public PeerPlacement {
 public:
  explicit Dalli(const Members& members) {
    const double total = TotalWeight(members);
    for (uint32_t index = 0; index < members.size(); ++index) {
      const auto& [name, weight] = members[index];
      const std::string stem = NameOf(name) + ':';
      const auto count =
          static_cast<size_t>(static_cast<double>(members.size()) * 160 * weight / total);
      for (size_t i = 0; i < count; ++i) {
        points_.emplace_back(Sha1Head(stem + std::to_string(i)), index);
      }
    }
    std::sort(points_.begin(), points_.end());
  }

  size_t Place(std::string_view hashed) const override { return At(Crc32(hashed)); }

  std::optional<size_t> StandIn(std::string_view hashed,
                                const std::vector<bool>& down) const override {
    constexpr int kFurtherTries = 19;
    for (int attempt = 0; attempt < kFurtherTries; ++attempt) {
      const size_t next = At(Crc32(hashed, Crc32(std::to_string(attempt))));
      if (!down[next]) return next;
    }
    return std::nullopt;
  }

 private:
  size_t At(uint32_t place) const {
    const auto after = std::upper_bound(points_.begin(), points_.end(), Point{place, UINT32_MAX});
    return (after == points_.begin() ? points_.back() : *(after - 1)).second;
  }

  std::vector<Point> points_;
};

}  // namespace

std::unique_ptr<const PeerPlacement> PeerPlacement::Of(Peer peer, const Members& members) {
  // A circle would have no points.
  if (TotalWeight(members) == 0) throw std::invalid_argument("No server has any weight");
  switch (peer) {
    case Peer::kMemjs:
      return std::make_unique<Memjs>(members);
    case Peer::kNodeMemcached:
      return std::make_unique<NodeMemcached>(members);
    case Peer::kPymemcache:
      return std::make_unique<Pymemcache>(members);
    case Peer::kDalli:
      return std::make_unique<Dalli>(members);
  }
  throw std::invalid_argument("The distribution is unknown");
}

}  // namespace mcn
