#include "controlplane/mesh/members/roster.h"

#include <absl/strings/match.h>
#include <fmt/format.h>

#include "controlplane/mesh/runtime/names.h"
#include "proto/members.pb.h"

namespace hopstack {
namespace {

std::string description_of(const Roster::Holder& holder) {
  return fmt::format("\"{}\" ({})", holder.name, address_of(holder.identity).to_string());
}

}  // namespace

bool Roster::follow(const directory::Records& records, const PublicKey& founder) {
  for (auto& [id, entry] : entries_) {
    for (Holder& holder : entry.holders) holder.is_present = false;
  }
  auto known = std::exchange(verified_, {});
  bool has_changed = false;
  for (const directory::Record& record : records) {
    const std::pair key(record.owner_key, record.entry.claim);
    const auto found = known.find(key);
    const std::optional<Ticket>& ticket = verified_[key] =
        found != known.end() ? found->second : open_claim(as_bytes(key.second), key.first, founder);
    if (ticket) has_changed |= note(*ticket, record);
  }
  return has_changed;
}

bool Roster::note(const Ticket& ticket, const directory::Record& record) {
  add(ticket);
  std::vector<Holder>& holders = entries_[ticket.id()].holders;
  auto holder = std::ranges::find(holders, record.owner_key, &Holder::identity);
  if (holder == holders.end()) {
    if (holders.size() == kMaxHoldersOfTicket) return false;
    holder = holders.insert(holder, {record.owner_key});
  }
  holder->is_present = true;
  return std::exchange(holder->name, record.entry.name) != record.entry.name;
}

absl::StatusOr<TicketId> Roster::find(const std::string& text, const TicketIds& revoked) const {
  const std::optional<TicketId> given = parse_ticket_id(text);
  TicketIds living;
  std::vector<std::string> choices;
  bool is_revoked = false;
  for (const auto& [id, entry] : entries_) {
    const auto holder = std::ranges::find_if(entry.holders, [&](const Holder& one) {
      return absl::EqualsIgnoreCase(one.name, text) || key_to_string(one.identity) == text ||
             Address::parse(text) == address_of(one.identity);
    });
    // Any node can call itself by another's ticket.
    if (id == given && !revoked.contains(id)) return id;
    if (holder == entry.holders.end() && id != given) continue;
    is_revoked |= revoked.contains(id);
    if (revoked.contains(id)) continue;
    living.insert(id);
    choices.push_back(fmt::format("{} for {}", to_string(id), description_of(*holder)));
  }
  if (living.size() == 1) return *living.begin();
  if (living.size() > 1) {
    return failure("{} members go by \"{}\"; give a ticket's id instead: {}", living.size(),
                   printable_name(text), fmt::join(choices, ", "));
  }
  if (is_revoked) return failure("\"{}\" is revoked already", printable_name(text));
  // Another founder may have issued it.
  if (given) return *given;
  return failure("no member is named \"{}\"; `hopstack members` lists them", printable_name(text));
}

std::vector<std::string> Roster::warnings(const TicketIds& revoked) const {
  std::vector<std::string> lines;
  for (const auto& [id, entry] : entries_) {
    std::vector<std::string> present;
    for (const Holder& holder : entry.holders) {
      if (holder.is_present) present.push_back(description_of(holder));
    }
    if (present.size() < 2 || revoked.contains(id)) continue;
    lines.push_back(fmt::format(
        "one invitation is used by {}; if a box was just set up afresh, this goes within three "
        "minutes, and otherwise give each box its own and run `hopstack revoke {}` at a founder",
        fmt::join(present, " and "), to_string(id)));
  }
  return lines;
}

void Roster::encode(wire::members::Stored& to) const {
  for (const auto& [id, entry] : entries_) {
    wire::members::Stored::Entry& stored = *to.add_roster();
    stored.set_ticket(static_cast<uint64_t>(id));
    stored.set_is_founder(entry.is_founder);
    for (const Holder& holder : entry.holders) {
      wire::members::Stored::Holder& one = *stored.add_holders();
      one.set_public_key(std::string(as_text(holder.identity)));
      one.set_name(holder.name);
    }
  }
}

void Roster::restore(const wire::members::Stored& stored) {
  for (const wire::members::Stored::Entry& one : stored.roster()) {
    Entry& entry = entries_[TicketId{one.ticket()}] = {one.is_founder()};
    for (const wire::members::Stored::Holder& holder : one.holders()) {
      const std::optional<SecretKey> key = key_from(holder.public_key());
      if (key && entry.holders.size() < kMaxHoldersOfTicket)
        entry.holders.push_back({*key, printable_name(holder.name())});
    }
  }
}

}  // namespace hopstack
