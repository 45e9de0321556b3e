// All that a box needs to join a mesh that has a founder, and its form as one line of text.
#pragma once

#include "controlplane/mesh/keys/epoch.h"

namespace hopstack {

struct Invitation {
  // The founder's own, for a new mesh. All its keys follow from `secret`.
  static Invitation found(const SecretKey& secret);
  static Invitation issue(const SigningKey& founder, const Epoch& epoch,
                          const SecretKey& ticket_seed, bool as_founder);
  // Takes the first invitation in `text`, even if a mail program has wrapped or quoted it.
  static absl::StatusOr<Invitation> parse(std::string_view text);
  static bool appears_in(std::string_view text);
  std::string to_string() const;

  bool operator==(const Invitation&) const = default;

  PublicKey founder;
  Ticket ticket;
  SigningKey ticket_key;
  Epoch epoch;
  std::optional<SigningKey> founder_key;
};

}  // namespace hopstack
