// A founder's signed word on which tickets are revoked, and on the key that the others share.
#pragma once

#include <set>

#include "controlplane/mesh/keys/ticket.h"

namespace hopstack {

namespace wire::members {
class Epoch;
}

using TicketIds = std::set<TicketId>;

struct Epoch {
  static constexpr size_t kMaxRevoked = 1024;

  static Epoch start(const SigningKey& founder, uint64_t number, const SecretKey& key,
                     TicketIds revoked);
  // Nothing, unless the founder has signed it, and any key that comes with it is the one it names.
  static std::optional<Epoch> open(const wire::members::Epoch& encoded, const PublicKey& founder);
  void encode(wire::members::Epoch& to, bool with_key = true) const;

  uint64_t id() const { return load<BigEndian<uint64_t>>(key_hash.data()).get(); }
  // Whether `other` has nothing to add to it. Of two that two founders have started apart, neither
  // may supersede the other.
  bool supersedes(const Epoch& other) const;
  bool operator==(const Epoch&) const = default;

  uint64_t number;
  std::array<uint8_t, 32> key_hash;
  TicketIds revoked;
  std::string signature;
  std::optional<SecretKey> key;
};

// The epochs that count: all that a node has seen, but for those that another supersedes. There is
// one, until founders revoke in separate partitions.
class Epochs {
 public:
  explicit Epochs(Epoch first) { add(std::move(first)); }

  // False if that changes nothing.
  bool add(Epoch epoch);
  bool has_seen(uint64_t id) const { return seen_.contains(id); }

  const std::vector<Epoch>& current() const { return current_; }
  uint64_t number() const;
  TicketIds revoked() const;
  // Made of all their keys, so a box that any of them has revoked lacks it.
  std::optional<SecretKey> network_key() const;

 private:
  std::vector<Epoch> current_;  // by id
  std::set<uint64_t> seen_;
};

}  // namespace hopstack
