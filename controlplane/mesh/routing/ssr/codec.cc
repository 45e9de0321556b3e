#include "controlplane/mesh/routing/ssr/codec.h"

#include "controlplane/mesh/routing/ssr/parameters.h"
#include "controlplane/mesh/runtime/messages.h"

namespace hopstack::ssr {

using WireEnvelope = wire::ssr::Envelope;

void encode(const Path& path, wire::ssr::Path& to) {
  to.mutable_nodes()->Reserve(static_cast<int>(path.size()));
  to.mutable_costs()->Reserve(static_cast<int>(path.size()));
  for (size_t i = 0; i < path.size(); ++i) {
    to.mutable_nodes()->AddAlreadyReserved(path[i].bits());
    if (i > 0) to.mutable_costs()->AddAlreadyReserved(path.link_cost(i));
  }
}

std::optional<Path> decode(const wire::ssr::Path& from) {
  const auto size = static_cast<size_t>(from.nodes_size());
  if (from.nodes_size() != from.costs_size() + 1 || size > kMaxPathSize) return std::nullopt;
  Path path;
  path.reserve(size + 1);
  path.add(NodeId(from.nodes(0)), 0);
  for (int i = 0; i < from.costs_size(); ++i) {
    const Cost cost = from.costs(i);
    if (cost == 0 || cost > kMaxLinkCost || from.nodes(i) == from.nodes(i + 1)) return std::nullopt;
    path.add(NodeId(from.nodes(i + 1)), cost);
  }
  return path;
}

std::optional<Path> decode(const wire::ssr::Path& from, NodeId start) {
  std::optional<Path> path = decode(from);
  if (path && path->front() != start) path.reset();
  return path;
}

std::string encode(const Envelope& envelope) {
  StackMessage<wire::ssr::Message> message;
  WireEnvelope& to = *message->mutable_envelope();
  encode(envelope.trail, *to.mutable_trail());
  encode(envelope.leg, *to.mutable_leg());
  to.set_position(envelope.position);
  to.set_seek(static_cast<WireEnvelope::Seek>(envelope.seek));
  to.set_target(envelope.target.bits());
  to.set_detour(envelope.detour);
  to.set_foreign(envelope.foreign);
  to.set_pruning(static_cast<WireEnvelope::Pruning>(envelope.pruning));
  to.set_is_repeat(envelope.is_repeat);
  for (const LinkId link : envelope.avoid) {
    wire::ssr::Link& avoided = *to.add_avoid();
    avoided.set_a(link.low.bits());
    avoided.set_b(link.high.bits());
  }
  to.set_hops_travelled(envelope.hops_travelled);
  to.set_labelled(envelope.labelled);
  for (const Envelope::WayBack& link : envelope.ways_back) {
    if (link.rate < kFastRate || link.rate_cost != 0) {
      to.mutable_rates()->Resize(to.labels_size(), 0);
      to.mutable_rate_costs()->Resize(to.labels_size(), 0);
      to.add_rates(link.rate.to_wire());
      to.add_rate_costs(link.rate_cost);
    }
    if (link.loss_cost != 0) {
      to.mutable_loss_costs()->Resize(to.labels_size(), 0);
      to.add_loss_costs(link.loss_cost);
    }
    to.add_labels(index_of(link.label));
    to.add_mtus(link.mtu);
  }
  to.set_body(envelope.body);
  return message->SerializeAsString();
}

std::optional<Envelope> decode(const WireEnvelope& from) {
  std::optional<Path> trail = decode(from.trail());
  std::optional<Path> leg = decode(from.leg());
  if (!trail || !leg || from.position() == 0 || from.position() >= leg->size() ||
      !WireEnvelope::Seek_IsValid(from.seek()) || !WireEnvelope::Pruning_IsValid(from.pruning()) ||
      static_cast<size_t>(from.avoid_size()) > Envelope::kMaxAvoided ||
      from.labels_size() != (from.labelled() ? from.trail().costs_size() : 0) ||
      from.mtus_size() != from.labels_size()) {
    return std::nullopt;
  }
  Envelope envelope{.trail = *std::move(trail),
                    .leg = *std::move(leg),
                    .position = from.position(),
                    .seek = static_cast<Envelope::Seek>(from.seek()),
                    .target = NodeId(from.target()),
                    .detour = from.detour(),
                    .foreign = from.foreign(),
                    .pruning = static_cast<Envelope::Pruning>(from.pruning()),
                    .is_repeat = from.is_repeat(),
                    .hops_travelled = from.hops_travelled(),
                    .labelled = from.labelled(),
                    .body = from.body()};
  for (const auto& link : from.avoid())
    envelope.avoid.emplace_back(NodeId(link.a()), NodeId(link.b()));
  for (int i = 0; i < from.labels_size(); ++i) {
    const auto mtu = clamped_mtu(from.mtus(i));
    Envelope::WayBack& link =
        envelope.ways_back.emplace_back(Envelope::WayBack{static_cast<Label>(from.labels(i)), mtu});
    if (i < from.loss_costs_size()) link.loss_cost = std::min(from.loss_costs(i), kMaxLinkCost);
    if (i >= std::min(from.rates_size(), from.rate_costs_size())) continue;
    link.rate_cost = std::min(from.rate_costs(i), kMaxLinkCost);
    link.rate = std::min(Rate::from_wire(from.rates(i)), kFastRate);
  }
  return envelope;
}

}  // namespace hopstack::ssr
