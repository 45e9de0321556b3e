#include "controlplane/routing/cluster/walks.h"

namespace hopstack::cluster {
namespace {

bool goes_to_source(const Walk& walk) {
  return walk.kind() == Walk::REPLY || walk.kind() == Walk::CONFIRMATION;
}

Address origin_of(const Walk& walk) {
  return Address(goes_to_source(walk) ? walk.destination() : walk.source());
}

Address target_of(const Walk& walk) {
  return Address(goes_to_source(walk) ? walk.source() : walk.destination());
}

// A walk's clusters as one node sees them. Both lists begin with its own.
struct Outlook {
  Heads behind;
  Heads ahead;
};

// A node whose cluster is not on the list has moved, or is the target's neighbour in another.
Outlook outlook_from(const Neighbourhood& around, const Walk& walk, std::optional<NodeId> from) {
  Heads heads = decode(walk.heads());
  if (goes_to_source(walk)) std::ranges::reverse(heads);
  const NodeId own = around.head().value_or(NodeId());
  auto place = std::ranges::find(heads, own);
  if (place == heads.end()) {
    const Peer* sender = from ? around.peer(*from) : nullptr;
    place = sender != nullptr ? std::ranges::find(heads, sender->head) : heads.end();
    place = heads.insert(place != heads.end() ? place + 1 : heads.begin(), own);
  }
  return {{std::make_reverse_iterator(place + 1), heads.rend()}, {place, heads.end()}};
}

Walk make_walk(Walk::Kind kind, Address source, Address destination, const Heads& heads) {
  Walk walk;
  walk.set_kind(kind);
  walk.set_source(source.bits());
  walk.set_destination(destination.bits());
  encode(heads, *walk.mutable_heads());
  walk.set_mtu(kMaxMtu);
  return walk;
}

}  // namespace

Walks::Walks(Runtime& runtime, Neighbourhood& around, Post& post, const Requests& requests,
             RouteTable& table, RouteCache& cache)
    : runtime_(runtime),
      around_(around),
      post_(post),
      requests_(requests),
      table_(table),
      cache_(cache),
      version_(runtime.random.next()) {}

// Section 7.1.5.
void Walks::reply_to(const Request& request) {
  Heads heads = decode(request.heads());
  const NodeId own = around_.head().value_or(NodeId());
  heads.erase(std::ranges::find(heads, own), heads.end());
  heads.push_back(own);
  Walk reply =
      make_walk(Walk::REPLY, NodeId(request.source()).address(), runtime_.self.address(), heads);
  reply.set_sequence(request.sequence());
  reply.set_source_version(request.source_version());
  reply.set_destination_version(next_version());
  go_on(reply, std::nullopt);
}

// Section 7.3.1.
bool Walks::set_up(Address destination, const Heads& heads) {
  Walk setup = make_walk(Walk::SETUP, runtime_.self.address(), destination, heads);
  setup.set_source_version(next_version());
  return go_on(setup, std::nullopt);
}

// Section 7.4.2.
bool Walks::repair(Address source, Address destination, std::optional<NodeId> from) {
  Walk walk = make_walk(Walk::REPAIR, source, destination, table_.find(destination)->heads);
  return go_on(walk, from);
}

void Walks::receive(const Neighbour& from, Walk walk) {
  if (walk.heads().empty() || walk.heads_size() > kMaxClusters || walk.hops() >= kInitialHopLimit ||
      walk.mtu() < kMinMtu) {
    return runtime_.drops.count(Drop::kBadMessage);
  }
  walk.set_hops(walk.hops() + 1);
  const Address self = runtime_.self.address();
  const bool is_for_cache = walk.kind() == Walk::TO_CACHE || walk.kind() == Walk::REPLY;
  if (is_for_cache && around_.is_head() && NodeId(walk.heads(0)) == runtime_.self) {
    cache_.add(runtime_.now, Address(walk.destination()), decode(walk.heads()));
  }
  if (walk.kind() == Walk::TO_CACHE) return;

  Outlook outlook = outlook_from(around_, walk, from.id);
  if (walk.back_tracking()) {
    walk.set_back_tracking(false);
    around_.strike_gateway(from.id, std::span(outlook.ahead).subspan(1));
  } else if (walk.kind() != Walk::REPAIR && origin_of(walk) != self) {
    walk.set_mtu(std::min<uint32_t>(walk.mtu(), from.mtu));
    learn_way_back(from, walk, std::move(outlook.behind));
  }
  if (target_of(walk) == self) return arrive(from, walk);
  if (walk.kind() == Walk::CONFIRMATION) return follow_route(walk);
  go_on(walk, from.id);
}

void Walks::learn_way_back(const Neighbour& from, const Walk& walk, Heads behind) {
  const uint64_t version =
      goes_to_source(walk) ? walk.destination_version() : walk.source_version();
  const RouteTable::Entry* known = table_.valid(origin_of(walk));
  if (known != nullptr && !is_newer(version, known->version)) return;
  table_.set(origin_of(walk),
             {from.id, std::move(behind), version, static_cast<uint16_t>(walk.mtu())});
}

void Walks::arrive(const Neighbour& from, const Walk& walk) {
  const Address source(walk.source());
  const Address destination(walk.destination());
  if (walk.kind() == Walk::SETUP) {
    Walk confirmation = make_walk(Walk::CONFIRMATION, source, destination, decode(walk.heads()));
    confirmation.set_destination_version(next_version());
    follow_route(confirmation);
  } else if (walk.kind() == Walk::REPLY && !around_.is_head() && from.id != around_.head()) {
    post_.send(around_.head().value_or(NodeId()),
               make_walk(Walk::TO_CACHE, source, destination, decode(walk.heads())));
  }
}

bool Walks::go_on(Walk& walk, std::optional<NodeId> from) {
  const Address target = target_of(walk);
  Heads ahead = outlook_from(around_, walk, from).ahead;
  const std::optional<NodeId> hint =
      walk.kind() == Walk::REPLY ? requests_.came_from(NodeId(walk.heads(0)), walk.sequence())
                                 : std::nullopt;
  const Step step = next_step(around_, {target, std::span(ahead).subspan(1), from, hint});

  const bool is_dead_end = step.kind == Step::Kind::kDeadEnd;
  if (walk.kind() == Walk::SETUP) {
    if (is_dead_end) {
      refuse_set_up(origin_of(walk), target);
      return false;
    }
  } else if (is_dead_end ||
             !table_.set(target, {step.next, std::move(ahead), raise_version(walk)})) {
    table_.withdraw(target, from ? std::vector{*from} : std::vector<NodeId>());
    return false;
  } else if (from) {
    table_.add_upstream(target, *from);
  }
  if (walk.kind() != Walk::REPAIR) table_.add_upstream(origin_of(walk), step.next);
  walk.set_back_tracking(step.kind == Step::Kind::kBackTrack);
  post_.send(step.next, walk);
  return true;
}

// Versions must not fall along a route, so a walk takes on the highest that it meets.
uint64_t Walks::raise_version(Walk& walk) const {
  uint64_t version = goes_to_source(walk) ? walk.source_version() : walk.destination_version();
  const RouteTable::Entry* old = table_.find(target_of(walk));
  if (old != nullptr && (version == 0 || !is_newer(version, old->version))) version = old->version;
  goes_to_source(walk) ? walk.set_source_version(version) : walk.set_destination_version(version);
  return version;
}

// Section 7.5.3.
void Walks::refuse_set_up(Address source, Address destination) {
  cache_.forget(destination);
  const RouteTable::Entry* route = table_.valid(source);
  if (route == nullptr) return;
  wire::cluster::Message message;
  message.mutable_unreachable()->set_destination(destination.bits());
  message.mutable_unreachable()->set_source(source.bits());
  post_.send({route->next_hop}, message);
}

void Walks::follow_route(const Walk& walk) {
  const RouteTable::Entry* route = table_.valid(target_of(walk));
  if (route == nullptr) return runtime_.drops.count(Drop::kNoRoute);
  table_.add_upstream(origin_of(walk), route->next_hop);
  post_.send(route->next_hop, walk);
}

}  // namespace hopstack::cluster
