// Gives each peer the number by which the home knows it in IPv4; see GuestNumber. Connections and
// the firewall's rules hang on that number, so a peer keeps it, across restarts too.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <set>

#include "proto/base/clock.h"
#include "proto/base/status.h"
#include "proto/planes/networks.h"

namespace hopstack {

class GuestAddresses {
 public:
  using Numbers = std::map<GuestNumber, Address>;

  static constexpr std::string_view kFile = "guests";
  static constexpr size_t kFirst = static_cast<uint16_t>(GuestNumber::kFirstPeer);
  static constexpr size_t kCount = UINT16_MAX - kFirst;
  // Linux forgets an idle connection after five days, and a busy one renews its session each day.
  static constexpr Duration kKeptFor = 7 * 24h;

  static absl::StatusOr<Numbers> parse(std::string_view file);
  void restore(const Numbers& numbers, Time now);
  // The same object for as long as nothing has changed. Null while there are no numbers.
  std::shared_ptr<const std::string> file();

  const Numbers& holders() const { return holders_; }
  bool has(Address peer) const { return leases_.contains(peer); }
  // Each session renews the peer's claim. Only when all numbers are taken are old claims given up,
  // and if there is none, this returns kNone.
  GuestNumber number_for(Address peer, Time now);
  // These keep their numbers without a session.
  void set_permanent(std::set<Address> peers) { permanent_ = std::move(peers); }

 private:
  struct Lease {
    GuestNumber number;
    Time renewed;
  };

  void forget_old(Time now);

  absl::flat_hash_map<Address, Lease> leases_;
  Numbers holders_;
  std::set<Address> permanent_;
  Time looked_for_old_ = kLongAgo;
  std::shared_ptr<const std::string> file_;
};

}  // namespace hopstack
