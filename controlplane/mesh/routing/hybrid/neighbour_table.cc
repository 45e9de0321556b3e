#include "controlplane/mesh/routing/hybrid/neighbour_table.h"

#include "controlplane/mesh/links/links.h"
#include "controlplane/mesh/runtime/names.h"

namespace hopstack::hybrid {
namespace {

using Entry = NeighbourTable::Entry;

constexpr int kFailed = -1;

void add_entry(Time now, const Entry& entry, Change& change) {
  Change::Entry& to = *change.add_entries();
  to.set_neighbour(entry.neighbour.bits());
  to.set_weight(entry.cost);
  to.set_label(index_of(entry.label));
  to.set_mtu(entry.mtu);
  to.set_rate_cost(entry.rate_cost);
  to.set_loss_cost(entry.loss_cost);
  if (entry.rate < kFastRate) to.set_rate(entry.rate.to_wire());
  if (entry.lifetime.usual < kLongestLife)
    to.set_usual_life_seconds(std::max<int64_t>(entry.lifetime.usual / 1s, 1));
  if (entry.lifetime.expiry != kNever)
    to.set_expires_in_ms(std::max<int64_t>((entry.lifetime.expiry - now) / 1ms, 1));
}

Entry entry_from(Time now, const Change::Entry& from) {
  Entry entry{.neighbour = NodeId(from.neighbour()),
              .cost = static_cast<uint16_t>(std::clamp<int64_t>(from.weight(), 1, kMaxLinkCost)),
              .label = static_cast<Label>(from.label()),
              .mtu = clamped_mtu(from.mtu()),
              .rate_cost = static_cast<uint16_t>(std::min(from.rate_cost(), kMaxLinkCost)),
              .loss_cost = static_cast<uint16_t>(std::min(from.loss_cost(), kMaxLinkCost)),
              .rate = std::min(Rate::from_wire(from.rate()), kFastRate)};
  if (from.usual_life_seconds() != 0)
    entry.lifetime.usual = std::min<Duration>(from.usual_life_seconds() * 1s, kLongestLife);
  if (from.expires_in_ms() != 0) entry.lifetime.expiry = now + from.expires_in_ms() * 1ms;
  return entry;
}

bool are_alike(Time now, const Entry& one, const Entry& other) {
  return one.cost == other.cost && one.label == other.label && one.mtu == other.mtu &&
         one.rate.to_wire() == other.rate.to_wire() && one.lifetime.is_like(other.lifetime, now);
}

}  // namespace

const Entry* NeighbourTable::find(NodeId neighbour) const {
  const auto found = std::ranges::lower_bound(entries, neighbour, {}, &Entry::neighbour);
  return found != entries.end() && found->neighbour == neighbour ? &*found : nullptr;
}

Change describe(Time now, NodeId node, const NeighbourTable& table) {
  Change change;
  change.set_node(node.bits());
  change.set_version(table.version);
  change.set_name(table.name);
  for (const Entry& entry : table.entries) add_entry(now, entry, change);
  return change;
}

std::optional<Change> difference(Time now, NodeId node, const NeighbourTable* before,
                                 const NeighbourTable& after) {
  if (before == nullptr || before->name != after.name) return describe(now, node, after);
  Change change;
  change.set_node(node.bits());
  change.set_version(after.version);
  change.set_base(before->version);
  std::vector<NodeId> kept;
  std::vector<NodeId> failed;
  for (const Entry& entry : after.entries) {
    const Entry* old = before->find(entry.neighbour);
    const bool is_kept = old != nullptr && are_alike(now, *old, entry);
    is_kept ? kept.push_back(entry.neighbour) : add_entry(now, entry, change);
  }
  for (const Entry& old : before->entries) {
    if (after.find(old.neighbour) == nullptr) failed.push_back(old.neighbour);
  }
  if (change.entries().empty() && failed.empty()) return std::nullopt;
  change.set_lists_kept(kept.size() <= failed.size());
  for (const NodeId neighbour : change.lists_kept() ? kept : failed) {
    if (change.lists_kept()) {
      change.add_kept(neighbour.bits());
      continue;
    }
    Change::Entry& entry = *change.add_entries();
    entry.set_neighbour(neighbour.bits());
    entry.set_weight(kFailed);
  }
  return change;
}

std::optional<NeighbourTable> apply(Time now, const NeighbourTable* before, const Change& change) {
  const bool is_whole = change.base() == 0;
  if (!is_whole && (before == nullptr || before->version != change.base())) return std::nullopt;
  NeighbourTable table{change.version(), is_whole ? printable_name(change.name()) : before->name};
  std::vector<NodeId> named;
  for (const Change::Entry& entry : change.entries()) {
    if (!is_whole) named.emplace_back(entry.neighbour());
    if (entry.weight() != kFailed) table.entries.push_back(entry_from(now, entry));
  }
  std::ranges::sort(named);
  for (const uint64_t neighbour : change.kept()) {
    if (const Entry* old = is_whole ? nullptr : before->find(NodeId(neighbour)))
      table.entries.push_back(*old);
  }
  if (!is_whole && !change.lists_kept()) {
    std::ranges::copy_if(before->entries, std::back_inserter(table.entries), [&](const Entry& old) {
      return !std::ranges::binary_search(named, old.neighbour);
    });
  }
  std::ranges::sort(table.entries, {}, &Entry::neighbour);
  const bool has_twins =
      std::ranges::adjacent_find(table.entries, {}, &Entry::neighbour) != table.entries.end();
  if (has_twins || table.entries.size() > Links::kMaxLinks) return std::nullopt;
  table.entries.shrink_to_fit();
  return table;
}

}  // namespace hopstack::hybrid
