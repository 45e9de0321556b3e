#include "controlplane/mesh/routing/tunnel_vector/forwarding.h"

namespace hopstack::tunnel_vector {

void Forwarding::offer(Source source, const Tunnel& tunnel) {
  const NodeId end = tunnel.end(self_);
  if (end.address() == self_.address() || (source.is_link && !short_cuts_)) return;
  ways_[{end, source}] = {tunnel.cost,
                          {.labels = tunnel.labels(), .mtu = tunnel.mtu, .whole_path = false}};
  changed_.insert(block_of(end));
}

void Forwarding::withdraw(Source source, NodeId end) {
  if (ways_.erase({end, source}) != 0) changed_.insert(block_of(end));
}

void Forwarding::set_pruned(Address destination, const RouteView* pruned) {
  pruned_.erase(destination);
  if (pruned != nullptr) pruned_[destination] = *pruned;
  install(block_of(NodeId(destination, 0)));
}

void Forwarding::install() {
  for (const Prefix block : std::exchange(changed_, {})) install(block);
}

void Forwarding::install(Prefix block) {
  absl::btree_map<Prefix, const CostedRoute*> cheapest;
  for (auto entry = ways_.lower_bound({NodeId(block.first(), 0), {}});
       entry != ways_.end() && block.holds(entry->first.first.address()); ++entry) {
    const NodeId end = entry->first.first;
    // Matches of three more digits but not of all are too rare to be worth a route.
    for (const Prefix prefix :
         {block, digits_.prefix(end, digits_.shared(self_, end) + 2), Prefix(end.address())}) {
      const CostedRoute*& best = cheapest[prefix];
      if (best == nullptr || entry->second.cost < best->cost) best = &entry->second;
      if (!short_cuts_) break;
    }
  }
  absl::btree_map<Prefix, const Route*> wanted;
  for (const auto& [prefix, way] : cheapest) wanted[prefix] = &way->route;
  for (auto entry = pruned_.lower_bound(block.first());
       entry != pruned_.end() && block.holds(entry->first); ++entry) {
    wanted[Prefix(entry->first)] = &entry->second.route;
  }
  for (auto old = installed_.lower_bound(block);
       old != installed_.end() && block.holds(old->first.first());) {
    if (wanted.contains(old->first)) {
      ++old;
      continue;
    }
    routes_.clear_route(old->first);
    old = installed_.erase(old);
  }
  std::vector<Prefix> changed;
  for (const auto& [prefix, route] : wanted) {
    Route& installed = installed_[prefix];
    if (installed == *route) continue;
    installed = *route;
    changed.push_back(prefix);
  }
  // Each may release packets that have waited for a route, so the longest go first. Those packets
  // may in turn drop a pruned path, which leads back here.
  for (auto prefix = changed.rbegin(); prefix != changed.rend(); ++prefix) {
    if (const auto entry = installed_.find(*prefix); entry != installed_.end())
      routes_.set_route(*prefix, entry->second);
  }
}

const Labels* Forwarding::labels_for(Address destination) const {
  const NodeId id(destination, 0);
  const int shared = digits_.shared(self_, id);
  for (const Prefix prefix : {Prefix(destination), digits_.prefix(id, shared + 2), block_of(id)}) {
    const auto found = installed_.find(prefix);
    if (found != installed_.end() && !found->second.is_private) return &found->second.labels;
  }
  return nullptr;
}

const Labels* Forwarding::shortest_to(Address destination) const {
  const CostedRoute* best = nullptr;
  for (auto entry = ways_.lower_bound({NodeId(destination, 0), {}});
       entry != ways_.end() && entry->first.first.address() == destination; ++entry) {
    if (entry->first.second.level == 0 && (best == nullptr || entry->second.cost < best->cost))
      best = &entry->second;
  }
  return best != nullptr ? &best->route.labels : nullptr;
}

std::vector<const Labels*> Forwarding::all_tunnels() const {
  std::vector<const Labels*> all;
  for (const auto& [end, way] : ways_) all.push_back(&way.route.labels);
  return all;
}

std::vector<RouteView> Forwarding::views() const {
  std::vector<RouteView> views;
  for (const auto& [prefix, route] : installed_) {
    if (!prefix.is_one_address()) continue;
    views.push_back(route.is_private ? pruned_.at(prefix.first())
                                     : RouteView{prefix.first(), route});
  }
  return views;
}

}  // namespace hopstack::tunnel_vector
