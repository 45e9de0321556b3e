// A node's part in a mesh that has a founder: it follows the epochs, keeps the network key and the
// roster in step with them, and at a founder invites and revokes.
#pragma once

#include "controlplane/mesh/directory/directory.h"
#include "controlplane/mesh/members/epoch_exchange.h"
#include "controlplane/mesh/members/key_rotation.h"
#include "controlplane/mesh/members/roster.h"

namespace hopstack {

class Members : private EpochExchange::Owner {
 public:
  static constexpr std::string_view kFile = "members";

  Members(Runtime& runtime, const KeyPair& identity, const Invitation& invitation, Links& links,
          const directory::Directory& directory, std::function<void()> on_keys_changed);

  // Before any frame.
  absl::Status restore(std::string_view file);
  void on_directory_changed();
  EpochExchange& exchange() { return exchange_; }

  absl::StatusOr<Invitation> invite(bool as_founder);
  // Takes what Roster::find() does. With `dry_run`, it only says which ticket that is.
  absl::StatusOr<TicketId> revoke(const std::string& member, bool dry_run = false);

  const Ticket& ticket() const { return invitation_.ticket; }
  const std::string& claim() const override { return claim_; }
  const Epochs& epochs() const override { return epochs_; }
  const Roster& roster() const { return roster_; }
  NetworkKeys keys() const { return rotation_.keys(); }
  bool is_revoked() const { return epochs_.revoked().contains(ticket().id()); }
  std::vector<std::string> warnings() const;

 private:
  wire::members::Grant grant_for(const Ticket& ticket) const override;
  void on_grant(const wire::members::Grant& grant) override;

  bool take(const wire::members::Epoch& encoded);
  absl::Status expect_founder() const;
  void start_epoch(TicketIds revoked);
  void on_epochs_changed(Duration switch_in);
  void store();

  Runtime& runtime_;
  const Invitation invitation_;
  const std::string claim_;
  const Links& links_;
  const directory::Directory& directory_;
  Epochs epochs_;
  Roster roster_;
  KeyRotation rotation_;
  EpochExchange exchange_;
  Timer roster_timer_;
};

}  // namespace hopstack
