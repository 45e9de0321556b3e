#include "controlplane/mesh/repair/detour_search.h"

#include "controlplane/mesh/runtime/messages.h"
#include "proto/link.pb.h"

namespace hopstack {
namespace {

constexpr int kMaxDetourHops = 32;
constexpr size_t kMaxSeen = 64;

std::string encoded(const wire::DetourRequest& request) {
  wire::DetourMessage message;
  *message.mutable_request() = request;
  return message.SerializeAsString();
}

}  // namespace

void DetourSearch::start(const Link& link, uint32_t budget) {
  if (!requests_.take(runtime_.now)) return;
  if (last_id_ == 0) last_id_ = static_cast<uint16_t>(runtime_.random.next());
  wire::DetourRequest request;
  request.set_near(runtime_.self.bits());
  request.set_far(link.ends().neighbour.bits());
  request.set_id(++last_id_);
  request.set_budget(budget);
  request.set_is_urgent(link.is_suspected());
  spread(request, std::nullopt);
}

void DetourSearch::on_message(const Neighbour& from, ByteView bytes) {
  wire::DetourMessage message;
  if (!parse_message(bytes, message, runtime_.drops)) return;
  if (message.has_request()) return on_request(from, *message.mutable_request());
  if (message.has_reply()) return on_reply(from, *message.mutable_reply());
  runtime_.drops.count(Drop::kBadMessage);
}

void DetourSearch::on_request(const Neighbour& from, wire::DetourRequest& request) {
  const NodeId near(request.near());
  const NodeId far(request.far());
  if (near == runtime_.self || request.way_back_size() >= kMaxDetourHops - 1 ||
      links_.link(from.label)->is_suspected() || !is_first_copy(request)) {
    return;
  }
  if (far == runtime_.self) {
    if (!request.is_urgent()) return;
    last_sought_ = runtime_.now;
    if (const Neighbour* other_end = links_.neighbour(near)) links_.check(other_end->label);
    return;
  }
  if (!requests_.take(runtime_.now)) return runtime_.drops.count(Drop::kRateLimited);
  request.add_way_back(index_of(from.label));
  const Neighbour* target = links_.neighbour(far);
  if (const Link* last = target != nullptr ? links_.link(target->label) : nullptr) {
    wire::DetourReply reply;
    reply.set_far(request.far());
    *reply.mutable_way_back() = request.way_back();
    reply.set_mtu(kMaxMtu);
    reply.set_far_label(index_of(last->remote_label()));
    // The far end may be what has failed. Then the way is good only as far as this node.
    if (last->is_suspected()) reply.set_cost(kMaxLinkCost);
    pass_back(reply, *target);
    if (request.is_urgent()) links_.send(target->label, Channel::kDetour, encoded(request));
  }
  if (request.budget() > 0) spread(request, from.id);
}

bool DetourSearch::is_first_copy(const wire::DetourRequest& request) {
  const std::pair key(NodeId(request.near()), request.id());
  if (std::ranges::find(seen_, key) != seen_.end()) return false;
  if (seen_.size() == kMaxSeen) seen_.erase(seen_.begin());
  seen_.push_back(key);
  return true;
}

void DetourSearch::spread(wire::DetourRequest& request, std::optional<NodeId> from) {
  std::vector<NodeId> to;
  for (const Neighbour& neighbour : links_.neighbours()) {
    if (neighbour.id != from && neighbour.id != NodeId(request.near()) &&
        neighbour.id != NodeId(request.far())) {
      to.push_back(neighbour.id);
    }
  }
  if (to.empty()) return;
  request.set_budget(request.budget() / to.size());
  links_.multicast(to, encoded(request), Channel::kDetour);
}

void DetourSearch::on_reply(const Neighbour& from, wire::DetourReply& reply) {
  if (reply.labels().empty() || reply.labels_size() + reply.way_back_size() >= kMaxDetourHops)
    return runtime_.drops.count(Drop::kBadMessage);
  pass_back(reply, from);
}

void DetourSearch::pass_back(wire::DetourReply& reply, const Neighbour& next_hop) {
  reply.add_labels(index_of(next_hop.label));
  reply.set_mtu(std::min<uint32_t>(reply.mtu(), next_hop.mtu));
  reply.set_cost(std::min(reply.cost(), kMaxPathCost) + next_hop.outward_cost);
  if (reply.way_back().empty()) {
    Way way{{}, clamped_mtu(reply.mtu()), reply.cost(), static_cast<Label>(reply.far_label())};
    for (int hop = reply.labels_size(); hop-- > 0;)
      way.labels.push_back(static_cast<Label>(reply.labels(hop)));
    return on_found_(NodeId(reply.far()), std::move(way));
  }
  const auto back = static_cast<Label>(*reply.way_back().rbegin());
  reply.mutable_way_back()->RemoveLast();
  wire::DetourMessage message;
  *message.mutable_reply() = reply;
  links_.send(back, Channel::kDetour, message.SerializeAsString());
}

}  // namespace hopstack
