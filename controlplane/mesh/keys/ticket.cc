#include "controlplane/mesh/keys/ticket.h"

#include <charconv>

#include "proto/members.pb.h"

namespace hopstack {
namespace {

constexpr size_t kIdDigits = 2 * sizeof(TicketId);

std::string statement_of(const Ticket& ticket) {
  return fmt::format("hopstack ticket{}{:c}", as_text(ticket.public_key),
                     ticket.is_founder ? 1 : 0);
}

std::string claim_of(const PublicKey& identity) {
  return fmt::format("hopstack claim{}", as_text(identity));
}

}  // namespace

std::string to_string(TicketId id) {
  return fmt::format("{:0{}x}", static_cast<uint64_t>(id), kIdDigits);
}

std::optional<TicketId> parse_ticket_id(std::string_view text) {
  uint64_t id = 0;
  const char* end = text.data() + text.size();
  if (text.size() != kIdDigits || std::from_chars(text.data(), end, id, 16).ptr != end)
    return std::nullopt;
  return TicketId{id};
}

Ticket Ticket::issue(const SigningKey& founder, const PublicKey& key, bool is_founder) {
  Ticket ticket{key, is_founder};
  ticket.signature = founder.sign(statement_of(ticket));
  return ticket;
}

std::optional<Ticket> Ticket::open(const wire::members::Ticket& encoded, const PublicKey& founder) {
  const std::optional<SecretKey> key = key_from(encoded.public_key());
  if (!key) return std::nullopt;
  Ticket ticket{*key, encoded.is_founder(), encoded.signature()};
  if (!is_signed_by(founder, statement_of(ticket), ticket.signature)) return std::nullopt;
  return ticket;
}

void Ticket::encode(wire::members::Ticket& to) const {
  to.set_public_key(std::string(as_text(public_key)));
  to.set_is_founder(is_founder);
  to.set_signature(signature);
}

std::string make_claim(const Ticket& ticket, const SigningKey& ticket_key,
                       const PublicKey& identity) {
  wire::members::Claim claim;
  ticket.encode(*claim.mutable_ticket());
  claim.set_signature(ticket_key.sign(claim_of(identity)));
  return claim.SerializeAsString();
}

std::optional<Ticket> open_claim(ByteView claim, const PublicKey& identity,
                                 const PublicKey& founder) {
  wire::members::Claim decoded;
  if (!decoded.ParseFromArray(claim.data(), static_cast<int>(claim.size()))) return std::nullopt;
  std::optional<Ticket> ticket = Ticket::open(decoded.ticket(), founder);
  if (ticket && is_signed_by(ticket->public_key, claim_of(identity), decoded.signature()))
    return ticket;
  return std::nullopt;
}

}  // namespace hopstack
