#include "controlplane/mesh/members/members.h"

#include <absl/strings/escaping.h>

#include "controlplane/mesh/runtime/text.h"
#include "proto/crypto/derive_key.h"
#include "proto/members.pb.h"

namespace hopstack {
namespace {

constexpr std::string_view kMembersHeading = "hopstack-members 1";
// Time for a new epoch to cross the mesh, with a few losses on the way.
constexpr Duration kSwitchAfter = 3s;
// A node that hears of it late still leaves its own neighbours so long.
constexpr Duration kLeastNotice = 1s;
constexpr Duration kFollowDirectoryAfter = 50ms;

// Tells a damaged file from a whole one.
std::string checksum_of(const std::string& bytes) {
  return key_to_string(derive_key("hopstack members", as_bytes(bytes)));
}

}  // namespace

Members::Members(Runtime& runtime, const KeyPair& identity, const Invitation& invitation,
                 Links& links, const directory::Directory& directory,
                 std::function<void()> on_keys_changed)
    : runtime_(runtime),
      invitation_(invitation),
      claim_(make_claim(invitation.ticket, invitation.ticket_key, identity.public_key)),
      links_(links),
      directory_(directory),
      epochs_(invitation.epoch),
      rotation_(runtime, *epochs_.network_key(), std::move(on_keys_changed)),
      exchange_(runtime, identity, invitation_.founder, links, *this),
      roster_timer_(runtime.timers, [this] {
        if (roster_.follow(directory_.watched().under({directory::Kind::kPrefixes}),
                           invitation_.founder))
          store();
      }) {}

absl::Status Members::restore(std::string_view file) {
  ASSIGN_OR_RETURN(const std::vector<std::string> lines, lines_under(kMembersHeading, file));
  std::string bytes;
  wire::members::Stored stored;
  if (lines.size() != 2 || !absl::Base64Unescape(lines[0], &bytes) ||
      checksum_of(bytes) != lines[1] || !stored.ParseFromString(bytes) || stored.epochs().empty()) {
    return failure("it is damaged");
  }
  if (!Epoch::open(stored.epochs(0), invitation_.founder)) return failure("it is another mesh's");
  for (const wire::members::Epoch& epoch : stored.epochs()) take(epoch);
  roster_.restore(stored);
  if (const std::optional<SecretKey> key = epochs_.network_key()) rotation_.reset_to(*key);
  return absl::OkStatus();
}

void Members::store() {
  wire::members::Stored stored;
  for (const Epoch& epoch : epochs_.current()) epoch.encode(*stored.add_epochs());
  roster_.encode(stored);
  const std::string bytes = stored.SerializeAsString();
  runtime_.store(kFile, fmt::format("{}\n{}\n{}\n", kMembersHeading, absl::Base64Escape(bytes),
                                    checksum_of(bytes)));
}

void Members::on_directory_changed() {
  roster_timer_.set_at_latest(runtime_.now + kFollowDirectoryAfter);
}

absl::Status Members::expect_founder() const {
  if (is_revoked()) return failure("this box has been revoked");
  if (invitation_.founder_key) return absl::OkStatus();
  return failure("only a founder's box can do that; `hopstack members` shows which that is");
}

absl::StatusOr<Invitation> Members::invite(bool as_founder) {
  RETURN_IF_ERROR(expect_founder());
  Invitation invitation = Invitation::issue(*invitation_.founder_key, epochs_.current().front(),
                                            runtime_.random.secret(), as_founder);
  roster_.add(invitation.ticket);
  store();
  return invitation;
}

absl::StatusOr<TicketId> Members::revoke(const std::string& member, bool dry_run) {
  RETURN_IF_ERROR(expect_founder());
  TicketIds revoked = epochs_.revoked();
  ASSIGN_OR_RETURN(const TicketId id, roster_.find(member, revoked));
  if (id == ticket().id()) return failure("that is this box's own ticket");
  if (!revoked.insert(id).second) return failure("{} is revoked already", to_string(id));
  if (revoked.size() > Epoch::kMaxRevoked)
    return failure("a mesh can revoke {} tickets; found a new one", Epoch::kMaxRevoked);
  if (!dry_run) start_epoch(std::move(revoked));
  return id;
}

void Members::start_epoch(TicketIds revoked) {
  epochs_.add(Epoch::start(*invitation_.founder_key, epochs_.number() + 1, runtime_.random.secret(),
                           std::move(revoked)));
  on_epochs_changed(rotation_.is_switching() ? rotation_.until_switch() : kSwitchAfter);
}

wire::members::Grant Members::grant_for(const Ticket& ticket) const {
  wire::members::Grant grant;
  const bool is_living = !epochs_.revoked().contains(ticket.id());
  for (const Epoch& epoch : epochs_.current()) epoch.encode(*grant.add_epochs(), is_living);
  grant.set_switch_in_ms(rotation_.until_switch() / 1ms);
  return grant;
}

// A revoked neighbour can pass an epoch on without its key. That counts only if it revokes this
// node too, or the node would never ask for the key.
bool Members::take(const wire::members::Epoch& encoded) {
  std::optional<Epoch> epoch = Epoch::open(encoded, invitation_.founder);
  return epoch && (epoch->key || is_revoked() || epoch->revoked.contains(ticket().id())) &&
         epochs_.add(*std::move(epoch));
}

void Members::on_grant(const wire::members::Grant& grant) {
  bool has_changed = false;
  for (const wire::members::Epoch& epoch : grant.epochs()) has_changed |= take(epoch);
  if (!has_changed) return;
  if (epochs_.current().size() > 1 && expect_founder().ok()) return start_epoch(epochs_.revoked());
  on_epochs_changed(std::min<Duration>(grant.switch_in_ms() * 1ms, kSwitchAfter));
}

void Members::on_epochs_changed(Duration switch_in) {
  store();
  exchange_.spread();
  const std::optional<SecretKey> key = epochs_.network_key();
  if (!key) return runtime_.log("this box has been revoked");
  runtime_.log(fmt::format("epoch {} begins, with {} tickets revoked", epochs_.number(),
                           epochs_.revoked().size()));
  rotation_.rotate_to(*key, std::max(switch_in, links_.degree() > 0 ? kLeastNotice : 0s));
}

std::vector<std::string> Members::warnings() const {
  if (!is_revoked()) return roster_.warnings(epochs_.revoked());
  return {
      "this box has been revoked; ask a founder for a new invitation, run `hopstack init --force "
      "--join` with it, and restart"};
}

}  // namespace hopstack
