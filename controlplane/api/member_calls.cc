#include "controlplane/api/member_calls.h"

namespace hopstack {
namespace {

grpc::Status with_members(const DaemonParts& parts,
                          const std::function<absl::Status(Members&)>& action) {
  absl::Status outcome = failure(
      "this mesh has a plain network key, and so no founder and no invitations; `hopstack init "
      "--home --key-file` joins it");
  const grpc::Status asked = run_on_strand(parts.strand, [&](Node& node, Time now) {
    if (Members* members = node.members(now)) outcome = action(*members);
  });
  return asked.ok() ? refusal(outcome) : asked;
}

grpc::Status once_stored(const DaemonParts& parts, const grpc::Status& changed) {
  if (!changed.ok()) return changed;
  // The loop hands the files over after the action that has changed them.
  const grpc::Status handed_over = run_on_strand(parts.strand, [](Node&, Time) {});
  return handed_over.ok() ? refusal(parts.files.flush()) : handed_over;
}

void describe_ticket(const Members& members, TicketId id, api::v1::Members& reply) {
  const auto found = members.roster().entries().find(id);
  const Roster::Entry entry =
      found != members.roster().entries().end() ? found->second : Roster::Entry();
  const bool is_revoked = members.epochs().revoked().contains(id);
  const auto add_row = [&](const char* state) -> api::v1::Members::Member& {
    api::v1::Members::Member& row = *reply.add_members();
    row.set_ticket(to_string(id));
    row.set_state(is_revoked ? "revoked" : state);
    row.set_founder(entry.is_founder);
    return row;
  };
  if (entry.holders.empty()) add_row("unused");
  for (const Roster::Holder& holder : entry.holders) {
    api::v1::Members::Member& row = add_row(holder.is_present ? "present" : "absent");
    row.set_name(holder.name);
    row.set_address(address_of(holder.identity).to_string());
    row.set_public_key(key_to_string(holder.identity));
  }
  reply.set_epoch(members.epochs().number());
}

}  // namespace

grpc::Status list_members(const DaemonParts& parts, api::v1::Members& reply) {
  return with_members(parts, [&](const Members& members) {
    TicketIds all = members.epochs().revoked();
    for (const auto& [id, entry] : members.roster().entries()) all.insert(id);
    for (const TicketId id : all) describe_ticket(members, id, reply);
    return absl::OkStatus();
  });
}

grpc::Status invite(const DaemonParts& parts, const api::v1::InviteRequest& request,
                    api::v1::Invitation& reply) {
  return once_stored(parts, with_members(parts, [&](Members& members) {
                       ASSIGN_OR_RETURN(const Invitation made, members.invite(request.founder()));
                       reply.set_invitation(made.to_string());
                       reply.set_ticket(to_string(made.ticket.id()));
                       return absl::OkStatus();
                     }));
}

grpc::Status revoke_member(const DaemonParts& parts, const api::v1::RevokeRequest& request,
                           api::v1::Members& reply) {
  return once_stored(parts, with_members(parts, [&](Members& members) {
                       ASSIGN_OR_RETURN(const TicketId id,
                                        members.revoke(request.member(), request.dry_run()));
                       describe_ticket(members, id, reply);
                       return absl::OkStatus();
                     }));
}

}  // namespace hopstack
