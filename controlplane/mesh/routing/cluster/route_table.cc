#include "controlplane/mesh/routing/cluster/route_table.h"

namespace hopstack::cluster {
namespace {

// Nobody would notice an idle route going stale, so its source sets it up again before use.
constexpr Duration kValidFor = 30s;
// Nodes on the way outlast the source's validity by far more than their clocks of use can differ.
constexpr Duration kKeepExpiredFor = 60s;
// One more is told when its next frame finds no route.
constexpr size_t kMaxUpstream = 16;
// A neighbour behind a failed link has missed the news, and its detour brings frames for as long.
constexpr Duration kStragglersFor = 3s;
constexpr size_t kMaxLost = 256;

}  // namespace

RouteTable::RouteTable(const Services& services, const Neighbourhood& around,
                       MessageSender& message_sender, std::function<void(Address)> on_lost)
    : services_(services),
      runtime_(services.runtime),
      around_(around),
      sender_(message_sender),
      on_lost_(std::move(on_lost)) {}

const RouteTable::Entry* RouteTable::find(Address destination) const {
  const auto found = entries_.find(destination);
  return found != entries_.end() ? &found->second : nullptr;
}

const RouteTable::Entry* RouteTable::valid(Address destination) const {
  const Entry* entry = find(destination);
  return entry != nullptr && entry->state == State::kValid ? entry : nullptr;
}

void RouteTable::note_lost(Address destination) {
  std::erase_if(lost_, [&](const auto& lost) {
    return lost.second == destination || runtime_.now - lost.first >= kStragglersFor;
  });
  if (lost_.size() < kMaxLost) lost_.emplace_back(runtime_.now, destination);
}

bool RouteTable::has_just_lost(Address destination) const {
  return std::ranges::any_of(lost_, [&](const auto& lost) {
    return lost.second == destination && runtime_.now - lost.first < kStragglersFor;
  });
}

bool RouteTable::set(Address destination, NextHop way) {
  if (entries_.size() >= kMaxRoutes && !entries_.contains(destination)) {
    runtime_.drops.count(Drop::kTableFull);
    return false;
  }
  if (const NeighbourEntry* peer = around_.direct_to(destination);
      peer != nullptr && peer->id != way.next_hop) {
    return set_direct(destination);
  }
  Entry& entry =
      entries_
          .try_emplace(destination, runtime_.timers, [this, destination] { on_timer(destination); })
          .first->second;
  static_cast<NextHop&>(entry) = std::move(way);
  entry.state = State::kValid;
  entry.timer.set(runtime_.now + kValidFor);
  services_.routes.set_route(destination, route_of(entry));
  return true;
}

bool RouteTable::set_direct(Address destination) {
  const NeighbourEntry* peer = around_.direct_to(destination);
  if (peer == nullptr) return false;
  const Entry* old = find(destination);
  NextHop way{.next_hop = peer->id, .version = old != nullptr ? old->version : 0};
  for (const std::optional<NodeId> head : {around_.head(), peer->head}) {
    if (head && (way.heads.empty() || way.heads.back() != head)) way.heads.push_back(*head);
  }
  return set(destination, std::move(way));
}

Route RouteTable::route_of(const Entry& entry) const {
  const Neighbour& next = *services_.links.neighbour(entry.next_hop);
  return {.labels = {next.label},
          .mtu = std::min(entry.mtu, next.mtu),
          .whole_path = false,
          .report_use = true};
}

void RouteTable::add_upstream(Address destination, NodeId neighbour) {
  const auto found = entries_.find(destination);
  if (found == entries_.end()) return;
  std::vector<NodeId>& upstream = found->second.upstream;
  std::erase(upstream, neighbour);
  if (upstream.size() == kMaxUpstream) upstream.erase(upstream.begin());
  upstream.push_back(neighbour);
}

void RouteTable::on_used(Address destination) {
  if (valid(destination) != nullptr) entries_.at(destination).timer.set(runtime_.now + kValidFor);
}

void RouteTable::on_timer(Address destination) {
  Entry& entry = entries_.at(destination);
  if (entry.state == State::kRefreshExpired) {
    entries_.erase(destination);
    return;
  }
  entry.state = State::kRefreshExpired;
  entry.timer.set(runtime_.now + kKeepExpiredFor);
  services_.routes.clear_route(destination);
}

void RouteTable::on_neighbour_changed(const Neighbour& neighbour, bool has_gone_bad) {
  std::vector<Address> affected;
  for (const auto& [destination, entry] : entries_) {
    if (entry.state == State::kValid && entry.next_hop == neighbour.id)
      affected.push_back(destination);
  }
  for (const Address destination : affected) {
    has_gone_bad ? withdraw(destination)
                 : services_.routes.set_route(destination, route_of(entries_.at(destination)));
  }
  if (valid(neighbour.id.address()) != nullptr) set_direct(neighbour.id.address());
}

// Section 7.4.1.
void RouteTable::on_neighbour_down(NodeId neighbour) {
  for (auto& [destination, entry] : entries_) {
    if (entry.state != State::kValid || entry.next_hop != neighbour) continue;
    entry.state = State::kNeedRepair;
    services_.routes.clear_route(destination);
  }
}

// Section 7.5.1.
void RouteTable::on_unreachable(NodeId from, Address destination) {
  const Entry* entry = find(destination);
  if (entry != nullptr && entry->next_hop == from) withdraw(destination);
}

void RouteTable::withdraw(Address destination, std::vector<NodeId> also) {
  std::vector<NodeId> told = std::move(also);
  const auto entry = entries_.extract(destination);
  if (!entry.empty()) {
    told.insert(told.end(), entry.mapped().upstream.begin(), entry.mapped().upstream.end());
    services_.routes.clear_route(destination);
    note_lost(destination);
  }
  std::ranges::sort(told);
  told.erase(std::unique(told.begin(), told.end()), told.end());
  wire::cluster::Message message;
  message.mutable_unreachable()->set_destination(destination.bits());
  sender_.send(told, message);
  on_lost_(destination);
}

// Section 8.
void RouteTable::flush() {
  while (!entries_.empty()) withdraw(entries_.begin()->first);
}

}  // namespace hopstack::cluster
