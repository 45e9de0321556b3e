#include "tools/lab/rig/fault_plan.h"

namespace hopstack {

FaultPlan::FaultPlan(const Rig& rig, uint64_t seed, Victims victims)
    : rig_(rig), victims_(std::move(victims)), random_(seed), is_spared_(rig.nodes.size()) {
  for (size_t node = below(3); node < is_spared_.size(); node += 3) is_spared_[node] = true;
}

FaultStep FaultPlan::next() {
  if (below(kMaxStanding) < standing_.size()) return *undo_one();
  if (deck_.empty()) {
    while (deck_.size() <= static_cast<size_t>(Fault::Kind::kPartition))
      deck_.push_back(static_cast<Fault::Kind>(deck_.size()));
    for (const auto& [kind, nodes] : victims_) deck_.push_back(kind);
    std::ranges::shuffle(deck_, random_);
  }

  const std::optional<Fault> fault = draw(deck_.back());
  if (!fault) return undo_one().value();  // those that stand have taken all the room
  deck_.pop_back();
  if (fault->lasts()) standing_.push_back(*fault);
  return {*fault, false, draw_pause()};
}

std::optional<FaultStep> FaultPlan::undo_one() {
  if (standing_.empty()) return std::nullopt;
  std::swap(standing_[below(standing_.size())], standing_.back());
  FaultStep step{std::move(standing_.back()), true, draw_pause()};
  standing_.pop_back();
  return step;
}

std::optional<Fault> FaultPlan::draw(Fault::Kind kind) {
  using enum Fault::Kind;
  Fault fault{kind};
  if (kind == kKill || kind == kRestart || kind == kReload || victims_.contains(kind)) {
    const std::optional<NodeIndex> node =
        victims_.contains(kind) ? draw_victim(kind) : draw_node(kind != kReload);
    if (!node) return std::nullopt;
    if (kind == kMeddle) fault.meddling = random_();
    fault.nodes = {*node};
    return fault;
  }

  if (kind == kPartition) {
    fault.nodes = draw_region();
    fault.links = rig_.links_of({.kind = Event::Kind::kPartition, .nodes = fault.nodes});
    std::erase_if(fault.links, [this](size_t link) { return !is_free(link); });
    return fault;
  }

  std::vector<size_t> links;
  for (size_t link = 0; link < rig_.links.size(); ++link) {
    if (is_free(link) && rig_.medium_of(rig_.links[link]) != Medium::kSignalling)
      links.push_back(link);
  }
  if (links.empty()) return std::nullopt;
  fault.links = {links[below(links.size())]};
  for (const RigLink::End end : rig_.links[fault.links[0]].ends) fault.nodes.push_back(end.node);
  if (kind == kLoss) fault.loss = static_cast<double>(5 + below(26)) / 100;
  for (size_t left = kind == kFlap ? 5 + 2 * below(4) : 0; left > 0; --left)
    fault.flaps.emplace_back(1ms * (10 + below(400)));
  return fault;
}

std::optional<NodeIndex> FaultPlan::draw_node(bool ends_daemon) {
  std::vector<NodeIndex> nodes;
  for (NodeIndex node = 0; node < rig_.nodes.size(); ++node) {
    if (!stands(Fault::Kind::kKill, node) && !(ends_daemon && is_spared_[node]))
      nodes.push_back(node);
  }
  return nodes.empty() ? std::nullopt : std::optional(nodes[below(nodes.size())]);
}

std::optional<NodeIndex> FaultPlan::draw_victim(Fault::Kind kind) {
  std::vector<NodeIndex> nodes = victims_.at(kind);
  std::erase_if(nodes, [&](NodeIndex node) {
    return stands(kind, node) || stands(Fault::Kind::kKill, node);
  });
  return nodes.empty() ? std::nullopt : std::optional(nodes[below(nodes.size())]);
}

bool FaultPlan::stands(Fault::Kind kind, NodeIndex node) const {
  return std::ranges::any_of(
      standing_, [&](const Fault& fault) { return fault.kind == kind && fault.nodes[0] == node; });
}

// Up to half of the nodes, which are the nearest to one of them.
std::vector<NodeIndex> FaultPlan::draw_region() {
  const size_t size = 1 + below(rig_.nodes.size() / 2);
  std::vector region{static_cast<NodeIndex>(below(rig_.nodes.size()))};
  for (size_t reached = 0; reached < region.size(); ++reached) {
    for (const RigLink& link : rig_.links) {
      for (const size_t side : {0, 1}) {
        const NodeIndex far = link.ends[1 - side].node;
        if (region.size() < size && link.ends[side].node == region[reached] &&
            std::ranges::count(region, far) == 0) {
          region.push_back(far);
        }
      }
    }
  }
  return region;
}

bool FaultPlan::is_free(size_t link) const {
  return std::ranges::none_of(
      standing_, [link](const Fault& fault) { return std::ranges::count(fault.links, link) > 0; });
}

}  // namespace hopstack
