#include "controlplane/mesh/routing/cluster/requests.h"

#include "controlplane/mesh/routing/cluster/request_plan.h"

namespace hopstack::cluster {
namespace {

// Of one source: about 5 % of 1 Mbit/s, and room to call 500 nodes at once.
constexpr int kRequestsPerSecond = 40;
constexpr int kBurstOfRequests = 1024;

constexpr size_t kMaxSeen = 8192;
constexpr Duration kRememberFor = 3s;
constexpr size_t kMaxHeardIn = 16;
constexpr uint8_t kMaxDeliveries = 4;
// A longer list of clusters is not spelt out.
constexpr size_t kMaxListed = 16;

// The first copy to reach a head is the one that goes on, so one from a bad link is held back.
constexpr Duration kDelayPerHopOfCost = 3ms;
constexpr Duration kLongestDelay = 50ms;
constexpr size_t kMaxDelayed = 256;

bool has(const google::protobuf::RepeatedField<uint64_t>& ids, NodeId id) {
  return std::ranges::find(ids, id.bits()) != ids.end();
}

}  // namespace

Requests::Requests(Runtime& runtime, const Neighbourhood& around, MessageSender& message_sender,
                   Listener& listener)
    : runtime_(runtime),
      around_(around),
      sender_(message_sender),
      listener_(listener),
      limit_(runtime, kRequestsPerSecond, kBurstOfRequests),
      sequence_(static_cast<uint32_t>(runtime.random.next())) {}

void Requests::start(Request request) {
  if (around_.is_head()) return admit(runtime_.self, request);
  send({around_.head().value_or(NodeId())}, request);
}

void Requests::receive(const Neighbour& from, Request request) {
  if (request.heads_size() >= kMaxClusters || request.cost() > kMaxPathCost) {
    return runtime_.drops.count(Drop::kHopLimit);
  }
  request.set_cost(request.cost() + from.cost);
  if (around_.is_cheap(from.cost) || delayed_.size() == kMaxDelayed)
    return handle(from.id, request);
  const auto place = delayed_.emplace(delayed_.end());
  place->emplace(runtime_.timers, [this, place, sender = from.id, request]() mutable {
    if (around_.peer(sender) != nullptr) handle(sender, request);
    delayed_.erase(place);
  });
  (*place)->set(runtime_.now + std::min(from.cost / kHopCost * kDelayPerHopOfCost, kLongestDelay));
}

void Requests::handle(NodeId from, Request& request) {
  const std::optional<NodeId> head = around_.head();
  if (!head) return;
  const bool is_new =
      request.heads().empty() || !seen_.contains({NodeId(request.heads(0)), request.sequence()});
  if (is_new && !limit_.admit(NodeId(request.source()).address())) return;
  if (request.heads().empty()) {
    if (around_.is_head()) admit(from, request);
    return;
  }
  Seen& seen = remember(from, request);
  if (request.is_repeat() && from != head && !seen.passed_out) sender_.check(*head);
  const bool is_destination = Address(request.destination()) == runtime_.self.address() &&
                              NodeId(request.source()) != runtime_.self;
  if (is_destination) {
    deliver(seen, request);
  } else if (from == head) {
    const auto assignment =
        std::ranges::find(request.errands(), runtime_.self.bits(), &Request::Errand::gateway);
    const bool is_listed = assignment != request.errands().end();
    if ((is_listed || request.is_repeat()) && !std::exchange(seen.passed_out, true)) {
      pass_to_clusters(seen, request, is_listed ? decode(assignment->clusters()) : Heads());
    }
  } else if (!has(request.heads(), *head) &&
             (around_.is_head() || has(request.relays(), runtime_.self))) {
    if (deliver(seen, request) || std::exchange(seen.passed_in, true)) return;
    if (around_.is_head()) return spread(from, seen, request);
    request.clear_relays();
    request.clear_errands();
    if (std::ranges::find(seen.heard_in, *head) == seen.heard_in.end()) send({*head}, request);
  }
}

// Section 7.1.2.
void Requests::admit(NodeId from, Request& request) {
  request.set_sequence(++sequence_);
  request.add_heads(runtime_.self.bits());
  Seen& seen = remember(from, request);
  seen.passed_in = true;
  if (Address(request.destination()) == runtime_.self.address() && from != runtime_.self) {
    deliver(seen, request);
  } else if (!deliver(seen, request) && !listener_.answer_from_cache(request)) {
    request.clear_heads();
    spread(from, seen, request);
  }
}

Requests::Seen& Requests::remember(NodeId from, const Request& request) {
  while (!seen_order_.empty() && (seen_order_.size() >= kMaxSeen ||
                                  seen_order_.front().second + kRememberFor < runtime_.now)) {
    seen_.erase(seen_order_.front().first);
    seen_order_.pop_front();
  }
  const Key key(NodeId(request.heads(0)), request.sequence());
  const auto [entry, is_new] = seen_.try_emplace(key);
  if (is_new) seen_order_.emplace_back(key, runtime_.now);
  Seen& seen = entry->second;
  if (NodeId(request.source()) == runtime_.self) {
    seen.least_cost = 0;
  } else if (request.cost() < seen.least_cost) {
    seen.least_cost = request.cost();
    seen.from = from;
  }
  const NodeId last(*request.heads().rbegin());
  if (seen.heard_in.size() < kMaxHeardIn &&
      std::ranges::find(seen.heard_in, last) == seen.heard_in.end()) {
    seen.heard_in.push_back(last);
  }
  return seen;
}

// True if the destination is this node or its neighbour, so that the request need go no further.
bool Requests::deliver(Seen& seen, const Request& request) {
  const Address destination(request.destination());
  const NodeId source(request.source());
  const NeighbourEntry* peer = around_.direct_to(destination);
  const bool is_here = destination == runtime_.self.address() && source != runtime_.self;
  if (!is_here && (peer == nullptr || peer->id == source)) return false;
  if (request.cost() >= seen.delivered_at || seen.deliveries == kMaxDeliveries) return true;
  seen.delivered_at = request.cost();
  ++seen.deliveries;
  if (is_here) {
    listener_.on_request(request);
    return true;
  }
  Request last = request;
  last.clear_errands();
  last.clear_covered();
  last.clear_relays();
  const NodeId head = around_.head().value_or(NodeId());
  if (!has(last.heads(), head)) last.add_heads(head.bits());
  send({peer->id}, last);
  return true;
}

// Section 7.1.4.
void Requests::spread(NodeId from, const Seen& seen, Request& request) {
  std::set<NodeId> done(seen.heard_in.begin(), seen.heard_in.end());
  for (const uint64_t id : request.heads()) done.emplace(id);
  if (!request.is_repeat()) {
    for (const uint64_t id : request.covered()) done.emplace(id);
  }
  const RequestPlan plan = plan_request(around_, done, from);
  request.add_heads(runtime_.self.bits());
  encode(plan.covered, *request.mutable_covered());
  request.clear_errands();
  std::vector<NodeId> to;
  for (const auto& [id, peer] : around_.peers()) {
    if (request.is_repeat() && around_.is_member(peer)) to.push_back(id);
  }
  for (const auto& [member, clusters] : plan.by_member) {
    if (request.is_repeat()) break;
    Request::Errand& assignment = *request.add_errands();
    assignment.set_gateway(member.bits());
    if (clusters.size() <= kMaxListed) encode(clusters, *assignment.mutable_clusters());
    to.push_back(member);
  }
  add_next_hops(plan.own, request, to);
  pass_on(seen, to, request);
}

// Section 7.1.3.
void Requests::pass_to_clusters(const Seen& seen, Request& request, const Heads& clusters) {
  request.set_cost(seen.least_cost);
  request.clear_errands();
  Heads open = clusters;
  if (clusters.empty()) {
    for (const auto& [cluster, ways] : around_.gateways()) open.push_back(cluster);
  }
  std::erase_if(open, [&](NodeId cluster) {
    return has(request.heads(), cluster) ||
           std::ranges::find(seen.heard_in, cluster) != seen.heard_in.end();
  });
  std::vector<NodeId> to;
  add_next_hops(open, request, to);
  const NeighbourEntry* destination = around_.direct_to(Address(request.destination()));
  if (destination != nullptr && std::ranges::find(to, destination->id) == to.end())
    to.push_back(destination->id);
  pass_on(seen, to, request);
}

// A head takes up any copy that it hears, so only members need to be named.
void Requests::add_next_hops(const Heads& clusters, Request& request,
                             std::vector<NodeId>& to) const {
  request.clear_relays();
  for (const NodeId cluster : clusters) {
    const NeighbourEntry* next_hop = next_hop_to(around_, cluster);
    if (next_hop == nullptr) continue;
    to.push_back(next_hop->id);
    if (!next_hop->is_head()) request.add_relays(next_hop->id.bits());
  }
}

// A member whose link to its head has failed unnoticed gets no request, since its cluster counts as
// served. So a retry goes to all members nearby, and makes them test that link.
void Requests::pass_on(const Seen& seen, const std::vector<NodeId>& to, const Request& request) {
  if (!request.is_repeat()) return send(to, request);
  std::vector<NodeId> listeners;
  for (const auto& [id, peer] : around_.peers()) {
    if (!peer.is_head() && id != seen.from && std::ranges::find(to, id) == to.end())
      listeners.push_back(id);
  }
  send(to, request, std::move(listeners));
}

void Requests::send(const std::vector<NodeId>& to, const Request& request,
                    std::vector<NodeId> listeners) {
  wire::cluster::Message message;
  *message.mutable_request() = request;
  sender_.send(to, message, std::move(listeners));
}

std::optional<NodeId> Requests::came_from(NodeId source_head, uint32_t sequence) const {
  const auto found = seen_.find(Key(source_head, sequence));
  return found != seen_.end() ? std::optional(found->second.from) : std::nullopt;
}

}  // namespace hopstack::cluster
