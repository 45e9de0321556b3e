// What lets one box into a mesh that has a founder, and what is revoked to put it out.
#pragma once

#include "controlplane/mesh/keys/signing_key.h"

namespace hopstack {

namespace wire::members {
class Ticket;
}

// The first 8 bytes of its public key.
enum class TicketId : uint64_t {};

std::string to_string(TicketId id);
std::optional<TicketId> parse_ticket_id(std::string_view text);

struct Ticket {
  static Ticket issue(const SigningKey& founder, const PublicKey& key, bool is_founder);
  // Nothing, unless the founder has signed it.
  static std::optional<Ticket> open(const wire::members::Ticket& encoded, const PublicKey& founder);
  void encode(wire::members::Ticket& to) const;

  TicketId id() const { return load<BigEndian<TicketId>>(public_key.data()).get(); }
  bool operator==(const Ticket&) const = default;

  PublicKey public_key;
  bool is_founder;
  std::string signature;
};

// An encoded wire::members::Claim.
std::string make_claim(const Ticket& ticket, const SigningKey& ticket_key,
                       const PublicKey& identity);
// The ticket that `claim` proves the identity to hold, revoked or not.
std::optional<Ticket> open_claim(ByteView claim, const PublicKey& identity,
                                 const PublicKey& founder);

}  // namespace hopstack
