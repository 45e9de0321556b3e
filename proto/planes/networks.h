// Whose each IP address is, beyond the nodes' own prefixes. The control plane makes one of these
// whenever anything in it changes, and the edge only reads it.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <set>

#include "proto/ip/prefix_sets.h"

namespace hopstack {

// A node needs no IPv4 address of its own. Each gives one to itself and to every peer, out of a
// /16 that means nothing beyond that node, and the edges translate.
enum class GuestNumber : uint16_t { kNone = 0, kHost = 1, kEdge = 2, kFirstPeer = 3 };
inline constexpr int kGuestPrefixLength = 16;

inline uint32_t guest_address(const IpPrefix& guests, GuestNumber guest) {
  return ipv4_of(guests.first()) | static_cast<uint16_t>(guest);
}

class Networks {
 public:
  struct Owner {
    enum class Kind : uint8_t {
      kNobody,  // as far as the mesh is concerned
      kSelf,    // this node offers it
      kPeer,
    };

    Kind kind = Kind::kNobody;
    Address peer{};
    bool is_behind_uplink = false;  // this node's own

    bool operator==(const Owner&) const = default;
  };

  void set(const IpPrefix& prefix, Owner owner) {
    owners_[prefix] = owner;
    lengths_[prefix.is_ipv4() ? 1 : 0].insert(prefix.length());
  }

  // Of the smallest prefix that holds the address, and is no shorter than `least`.
  const Owner* owner_of(const IpAddress& address, int least = 0) const {
    for (const int length : lengths_[is_ipv4(address) ? 1 : 0]) {
      if (length < least) break;
      if (const auto found = owners_.find(IpPrefix(address, length)); found != owners_.end()) {
        return &found->second;
      }
    }
    return nullptr;
  }

  // All that is the peer's for having announced it.
  IpPrefixes announced_by(Address peer) const {
    std::map<IpPrefix, bool> entries;
    for (const auto& [prefix, owner] : owners_) {
      if (prefix != internet(prefix.is_ipv4()))
        entries[prefix] = owner == Owner{Owner::Kind::kPeer, peer};
    }
    return flatten(entries);
  }

  // The prefixes whose addresses may have another owner there, or that only one of the two has.
  IpPrefixes differences_from(const Networks& other) const {
    if (guests != other.guests || is_uplink != other.is_uplink) return {IpPrefix()};
    IpPrefixes prefixes;
    for (const auto& [one, another] : {std::pair(this, &other), {&other, this}}) {
      for (const auto& entry : one->owners_) {
        const auto found = another->owners_.find(entry.first);
        if (found == another->owners_.end() || *found != entry) prefixes.push_back(entry.first);
      }
    }
    return prefixes;
  }

  bool operator==(const Networks&) const = default;

  std::optional<IpPrefix> guests;  // unless the node carries no IPv4
  // Then the host may send with any source, as routers on the way to the internet do in errors.
  bool is_uplink = false;

 private:
  absl::flat_hash_map<IpPrefix, Owner> owners_;
  std::array<std::set<int, std::greater<>>, 2> lengths_;
};

}  // namespace hopstack
