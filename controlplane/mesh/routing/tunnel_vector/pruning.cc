#include "controlplane/mesh/routing/tunnel_vector/pruning.h"

namespace hopstack::tunnel_vector {
namespace {

constexpr Duration kProbeEvery = 2s;
constexpr Duration kKeepFor = 5s;
constexpr size_t kMaxDestinations = 4096;
constexpr size_t kMaxTunnelsTried = 16;

}  // namespace

void Pruning::on_used(Address destination) {
  const bool has_doubts = !routes_.doubts_about(destination).empty();
  if (!has_doubts && forwarding_.shortest_to(destination) != nullptr) {
    // The path that doubts have brought may still be on trial.
    const auto probed = probed_.find(destination);
    if (probed != probed_.end() && !probed->second.was_for_doubts) forget(destination);
    return;
  }
  if (probed_.size() == kMaxDestinations && !probed_.contains(destination)) return;
  Probed& probed =
      probed_.try_emplace(destination, runtime_.timers, [=, this] { forget(destination); })
          .first->second;
  if (runtime_.now < probed.sent + kProbeEvery) return;
  probed.sent = runtime_.now;
  probed.timer.set_at_latest(runtime_.now + kKeepFor);
  probed.id = static_cast<uint32_t>(runtime_.random.next());
  probed.was_for_doubts = has_doubts;
  probe(destination, probed, has_doubts && probed.path ? probed.path->route.labels : Labels());

  std::vector<const Labels*> tunnels = has_doubts ? forwarding_.all_tunnels() : decltype(tunnels)();
  for (size_t tried = 0; tried < std::min(tunnels.size(), kMaxTunnelsTried); ++tried) {
    std::swap(tunnels[tried], tunnels[tried + runtime_.random.next() % (tunnels.size() - tried)]);
    probe(destination, probed, *tunnels[tried]);
  }
}

void Pruning::probe(Address destination, const Probed& probed, const Labels& first_labels) {
  Envelope envelope;
  push_labels(first_labels, envelope);
  Probe& probe = *envelope.mutable_probe();
  probe.set_destination(destination.bits());
  probe.set_id(probed.id);
  probe.set_keeps_detours(probed.was_for_doubts);
  probe.add_nodes(runtime_.self.bits());
  send_on(envelope);
}

void Pruning::on_doubts_changed(Address destination) {
  if (const auto probed = probed_.find(destination); probed != probed_.end())
    probed->second.sent = kLongAgo;
  on_used(destination);
}

std::vector<RatedPath> Pruning::paths_in_use(Address destination) const {
  const auto probed = probed_.find(destination);
  if (probed == probed_.end() || !probed->second.path) return {};
  return {*probed->second.path};
}

void Pruning::forget(Address destination) {
  if (probed_.erase(destination) != 0) forwarding_.set_pruned(destination, nullptr);
}

void Pruning::on_probe(const Neighbour& from, Envelope& envelope) {
  Probe& probe = *envelope.mutable_probe();
  const int sender = probe.costs_size() - probe.labels_size();
  if (probe.nodes_size() != probe.costs_size() + 1 || sender < (probe.is_answer() ? 1 : 0) ||
      NodeId(probe.nodes(sender)) != from.id || (!probe.is_answer() && !probe.labels().empty())) {
    return runtime_.drops.count(Drop::kBadMessage);
  }
  if (probe.is_answer()) {
    probe.add_labels(index_of(from.label));
    probe.set_mtu(std::min<uint32_t>(probe.mtu(), from.mtu));
    probe.set_loss_cost(std::min(probe.loss_cost(), kMaxPathCost) + from.loss_cost);
    return send_back(envelope);
  }
  join_path(from, probe);
  if (Address(probe.destination()) != runtime_.self.address()) return send_on(envelope);
  envelope.clear_labels();
  probe.set_is_answer(true);
  probe.set_mtu(kMaxMtu);
  send_back(envelope);
}

// Behind the node from which that is cheapest, by the first level's tunnel taken backwards.
void Pruning::join_path(const Neighbour& from, Probe& probe) const {
  if (probe.keeps_detours()) {
    probe.add_nodes(runtime_.self.bits());
    probe.add_costs(from.cost);
    const auto first =
        std::ranges::find(probe.nodes(), runtime_.self.bits()) - probe.nodes().begin();
    probe.mutable_nodes()->Truncate(static_cast<int>(first + 1));
    return probe.mutable_costs()->Truncate(static_cast<int>(first));
  }
  int behind = 0;
  const Tunnel* via = nullptr;
  uint64_t least = UINT64_MAX;
  uint64_t so_far = 0;
  for (int place = 0; place < probe.nodes_size() && so_far <= least; ++place) {
    if (place > 0) so_far += probe.costs(place - 1);
    const Tunnel* back = first_level_.tunnel_to(NodeId(probe.nodes(place)));
    if (back != nullptr && so_far + back->cost < least) {
      least = so_far + back->cost;
      behind = place;
      via = back;
    }
  }
  if (via == nullptr) return;
  probe.mutable_nodes()->Truncate(behind + 1);
  probe.mutable_costs()->Truncate(behind);
  // A tunnel does not tell how its cost is divided.
  for (size_t left = via->hops.size(); left > 0; --left) {
    probe.add_nodes((left > 1 ? via->hops[left - 2].node : runtime_.self).bits());
    probe.add_costs(via->cost / via->hops.size());
  }
}

void Pruning::send_on(Envelope& envelope) {
  const Address destination(envelope.probe().destination());
  const bool keeps_on = envelope.probe().keeps_detours() && !envelope.labels().empty();
  const Labels* labels = keeps_on ? nullptr : forwarding_.shortest_to(destination);
  if (labels == nullptr && envelope.labels().empty()) labels = forwarding_.labels_for(destination);
  if (labels != nullptr) {
    envelope.clear_labels();
    push_labels(*labels, envelope);
  }
  if (!envelope.labels().empty() && static_cast<size_t>(envelope.probe().costs_size()) < kMaxHops)
    send(transport_.next_hop(envelope), envelope);
}

void Pruning::send_back(Envelope& envelope) {
  const Probe& answer = envelope.probe();
  const int place = answer.costs_size() - answer.labels_size();
  place == 0 ? take_answer(answer)
             : send(links_.neighbour(NodeId(answer.nodes(place - 1))), envelope);
}

void Pruning::take_answer(const Probe& answer) {
  const auto probed = probed_.find(Address(answer.destination()));
  if (probed == probed_.end() || probed->second.id != answer.id() || answer.labels().empty())
    return;
  RatedPath found{.path = Path(runtime_.self),
                  .route = {.mtu = clamped_mtu(answer.mtu()), .is_private = true},
                  .loss_cost = answer.loss_cost()};
  for (int link = 0; link < answer.labels_size(); ++link) {
    found.route.labels.push_back(static_cast<Label>(answer.labels().rbegin()[link]));
    found.path.add(NodeId(answer.nodes(link + 1)), std::min(answer.costs(link), kMaxLinkCost));
  }
  std::optional<RatedPath>& held = probed->second.path;
  const Doubts doubts = routes_.doubts_about(probed->first);
  if (probed->second.was_for_doubts && held && !held->path.has_same_nodes(found.path) &&
      rank_of(doubts, held->path) <= rank_of(doubts, found.path))
    return;
  probed->second.timer.set(runtime_.now + kKeepFor);
  const RouteView pruned{probed->first, found.route, found.path};
  held = std::move(found);
  forwarding_.set_pruned(pruned.destination, &pruned);
}

// Without an answer, frames go on taking the tunnels.
void Pruning::send(const Neighbour* to, const Envelope& envelope) {
  if (to == nullptr) return;
  links_.send(to->label, Channel::kRouting, envelope.SerializeAsString());
  ++transmissions_;
}

}  // namespace hopstack::tunnel_vector
