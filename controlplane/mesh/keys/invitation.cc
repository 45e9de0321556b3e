#include "controlplane/mesh/keys/invitation.h"

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>

#include "proto/crypto/derive_key.h"
#include "proto/members.pb.h"

namespace hopstack {
namespace {

constexpr std::string_view kTag = "hopstack-invitation-";
constexpr std::string_view kVersion = "1:";
// So that words which follow it are not taken for a part of it.
constexpr char kEnd = ':';

std::optional<Invitation> decode_invitation(const std::string& base64) {
  std::string bytes;
  wire::members::Invitation encoded;
  if (!absl::WebSafeBase64Unescape(base64, &bytes) || !encoded.ParseFromString(bytes))
    return std::nullopt;
  const std::optional<SecretKey> founder = key_from(encoded.founder());
  const std::optional<SecretKey> seed = key_from(encoded.ticket_seed());
  if (!founder || !seed) return std::nullopt;
  const std::optional<Ticket> ticket = Ticket::open(encoded.ticket(), *founder);
  const std::optional<Epoch> epoch = Epoch::open(encoded.epoch(), *founder);
  if (!ticket || !epoch || !epoch->key) return std::nullopt;

  Invitation invitation{*founder, *ticket, SigningKey(*seed), *epoch};
  if (ticket->is_founder)
    invitation.founder_key.emplace(key_from(encoded.founder_seed()).value_or(SecretKey()));
  if (invitation.ticket_key.public_key() != ticket->public_key ||
      (invitation.founder_key && invitation.founder_key->public_key() != invitation.founder)) {
    return std::nullopt;
  }
  return invitation;
}

}  // namespace

Invitation Invitation::found(const SecretKey& secret) {
  const SigningKey founder(derive_key("hopstack founder", secret));
  return issue(founder, Epoch::start(founder, 1, derive_key("hopstack first key", secret), {}),
               derive_key("hopstack first ticket", secret), true);
}

Invitation Invitation::issue(const SigningKey& founder, const Epoch& epoch,
                             const SecretKey& ticket_seed, bool as_founder) {
  const SigningKey key(ticket_seed);
  return {founder.public_key(), Ticket::issue(founder, key.public_key(), as_founder), key, epoch,
          as_founder ? std::optional(founder) : std::nullopt};
}

bool Invitation::appears_in(std::string_view text) {
  return text.find(kTag) != std::string_view::npos;
}

absl::StatusOr<Invitation> Invitation::parse(std::string_view text) {
  std::string packed(text);
  std::erase_if(packed, [](char letter) { return absl::ascii_isspace(letter) || letter == '>'; });
  if (!appears_in(packed)) {
    return failure("this is no invitation; `hopstack invite` prints one, which begins with {}{}",
                   kTag, kVersion);
  }
  packed.erase(0, packed.find(kTag) + kTag.size());
  if (!packed.starts_with(kVersion))
    return failure("the invitation is of a newer Hopstack; upgrade this box");
  const size_t end = packed.find(kEnd, kVersion.size());
  if (end == std::string::npos)
    return failure("the invitation is cut short; copy all of it, with the colon at its end");
  if (auto invitation = decode_invitation(packed.substr(kVersion.size(), end - kVersion.size())))
    return *std::move(invitation);
  return failure("the invitation is damaged; copy it again");
}

std::string Invitation::to_string() const {
  wire::members::Invitation encoded;
  encoded.set_founder(std::string(as_text(founder)));
  ticket.encode(*encoded.mutable_ticket());
  encoded.set_ticket_seed(std::string(as_text(ticket_key.seed())));
  epoch.encode(*encoded.mutable_epoch());
  if (founder_key) encoded.set_founder_seed(std::string(as_text(founder_key->seed())));
  return fmt::format("{}{}{}{}", kTag, kVersion,
                     absl::WebSafeBase64Escape(encoded.SerializeAsString()), kEnd);
}

}  // namespace hopstack
