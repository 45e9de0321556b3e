#include "controlplane/mesh/routing/ssr/message_forwarder.h"

#include "controlplane/mesh/routing/ssr/pruning.h"
#include "controlplane/mesh/runtime/messages.h"

namespace hopstack::ssr {
namespace {

// Caches that disagree could pass an envelope round for ever.
constexpr uint32_t kMaxHopsTravelled = 8 * kMaxPathSize;

}  // namespace

MessageForwarder::MessageForwarder(const Services& services, const Rules& rules, RouteCache& cache,
                                   const Landmarks& landmarks, Recipient& recipient)
    : runtime_(services.runtime),
      links_(services.links),
      rules_(rules),
      cache_(cache),
      landmarks_(landmarks),
      recipient_(recipient) {}

void MessageForwarder::send(Envelope envelope, const wire::ssr::Body& body) {
  ++sent_[body.kind_case()];
  envelope.trail = Path(runtime_.self);
  if (envelope.leg.empty()) envelope.leg = envelope.trail;
  envelope.body = body.SerializeAsString();
  advance(envelope);
}

std::map<std::string, uint64_t> MessageForwarder::counters() const {
  using Body = wire::ssr::Body;
  return {{"successor_notification", sent_[Body::kSuccessorNotification]},
          {"connection_request", sent_[Body::kConnectionRequest]},
          {"unreachable", sent_[Body::kUnreachable]}};
}

void MessageForwarder::reply(const Envelope& to, const wire::ssr::Body& body, Envelope envelope) {
  envelope.leg = to.trail.reversed();
  envelope.is_repeat = to.is_repeat;
  envelope.avoid = to.avoid;
  send(std::move(envelope), body);
}

void MessageForwarder::receive(const Neighbour& from, Envelope envelope) {
  if (envelope.trail.back() != from.id || envelope.leg[envelope.position] != runtime_.self) {
    return runtime_.drops.count(Drop::kBadMessage);
  }
  extend_trail(envelope, runtime_.self, from, links_);
  for (const LinkId link : envelope.avoid) forget(link);
  advance(envelope);
}

void MessageForwarder::advance(Envelope& envelope) {
  const Neighbour* next = nullptr;
  while (next == nullptr) {
    if (!steer(envelope)) return deliver(envelope);
    shorten_leg(envelope, links_, cache_);
    if (envelope.is_at_end_of_leg()) continue;  // the leg was a loop
    next = links_.neighbour(envelope.leg[envelope.position + 1]);
    if (next == nullptr && !salvage(envelope)) return runtime_.drops.count(Drop::kNoRoute);
  }
  if (envelope.hops_travelled++ >= kMaxHopsTravelled) return runtime_.drops.count(Drop::kHopLimit);
  if (envelope.is_repeat) links_.check(next->label);
  ++envelope.position;
  links_.send(next->label, Channel::kRouting, encode(envelope));
}

// Gives a seeking envelope a new leg if this node knows of a better end for it. False if the
// envelope is for this node.
bool MessageForwarder::steer(Envelope& envelope) {
  const bool at_end = envelope.is_at_end_of_leg();
  if (!at_end && rules_.learns_all_trails) learn_trail(envelope);
  if (envelope.seek == Seek::kNone) return !at_end;
  if (!at_end && (envelope.detour || !rules_.steers_on_the_way)) return true;

  envelope.detour = false;
  if (at_end) learn_trail(envelope);
  const NodeId best = rules_.steers_on_the_way ? closest(envelope) : nearest_on_the_way(envelope);
  if (!at_end && envelope.distance_from(best) >= envelope.distance_from(envelope.leg.back())) {
    return true;
  }
  if (best == runtime_.self) return false;
  envelope.leg = cache_.path_to(best);
  envelope.position = 0;
  return true;
}

NodeId MessageForwarder::closest(const Envelope& envelope) const {
  NodeId best = runtime_.self;
  uint64_t least = envelope.distance_from(best);
  for (const NodeId node : cache_.nodes()) {
    const uint64_t distance = envelope.distance_from(node);
    if (distance < least) [[unlikely]] {
      if (envelope.foreign && cache_.is_newcomer(node)) continue;
      least = distance;
      best = node;
    }
  }
  return best;
}

// The paper's rule 4: the target if it is known. Else, of the nodes that lie towards it on the
// ring, the one that is cheapest to reach; and of those, the one that goes furthest.
NodeId MessageForwarder::nearest_on_the_way(const Envelope& envelope) const {
  NodeId best = closest(envelope);
  if (best == runtime_.self || best.address() == envelope.target.address()) return best;

  const uint64_t own_distance = envelope.distance_from(runtime_.self);
  Cost least = cache_.cost_to(best).value_or(0);
  for (const NodeId node : cache_.nodes()) {
    const uint64_t distance = envelope.distance_from(node);
    if (distance >= own_distance) continue;
    const Cost limit = distance < envelope.distance_from(best) ? least + 1 : least;
    if (const auto cost = cache_.cost_to(node, limit)) {
      least = *cost;
      best = node;
    }
  }
  return best;
}

void MessageForwarder::learn_trail(Envelope& envelope) {
  if (envelope.trail.size() < 2) return;
  cache_.insert(envelope.trail.reversed());
  // The cache can be stale, so a retry keeps its trail.
  if (rules_.learns_all_trails && !envelope.is_repeat && !envelope.labelled &&
      cache_.contains(envelope.origin())) {
    envelope.trail = cache_.path_to(envelope.origin()).reversed();
  }
}

void MessageForwarder::deliver(Envelope& envelope) {
  wire::ssr::Body body;
  if (!parse_message(as_bytes(envelope.body), body, runtime_.drops)) return;
  if (!envelope.is_at_end_of_leg() || envelope.seek == Seek::kNone) learn_trail(envelope);
  if (body.has_link_broken() && !envelope.avoid.empty()) return note_broken(envelope.avoid.back());
  recipient_.on_delivery(envelope, body);
}

// The leg's next link is gone. Tells the nodes on the stub, and lets a seeking envelope go on from
// here. False if the envelope is lost.
bool MessageForwarder::salvage(Envelope& envelope) {
  const LinkId link(runtime_.self, envelope.leg[envelope.position + 1]);
  Path stub = envelope.leg;
  stub.cut_after(envelope.position);
  wire::ssr::Body body;
  body.mutable_link_broken();
  // This is not pruned: each node on the stub may hold the link in its cache.
  send({.leg = stub.reversed().without_loops(),
        .pruning = Envelope::Pruning::kNever,
        .avoid = {link}},
       body);

  std::vector<LinkId>& avoid = envelope.avoid;
  if (envelope.seek == Seek::kNone || avoid.size() == Envelope::kMaxAvoided ||
      std::ranges::find(avoid, link) != avoid.end()) {
    return false;
  }
  avoid.push_back(link);
  envelope.leg = Path(runtime_.self);
  envelope.position = 0;
  return true;
}

void MessageForwarder::note_broken(LinkId link) {
  forget(link);
  broken_.note(runtime_.now, link);
  recipient_.on_link_broken(link);
}

// Beacons say within moments whether a link on a landmark's path is gone, and hearsay may be old.
void MessageForwarder::forget(LinkId link) {
  if (!landmarks_.rely_on(link)) cache_.remove_link(link);
}

}  // namespace hopstack::ssr
