#include "controlplane/mesh/routing/cluster/formation.h"

#include <fmt/format.h>

#include "controlplane/mesh/routing/serial.h"

namespace hopstack::cluster {
namespace {

using wire::cluster::Presence;

// Routes wait for a change of head to be known. A change of reach can be gathered with others.
constexpr Duration kTellHeadAfter = 1ms;
constexpr Duration kTellReachAfter = 10ms;
// A node that has just started hears its other neighbours out before it stands.
constexpr Duration kListenFor = 100ms;
// A lower neighbour that has not made up its mind by then is waited for no longer.
constexpr Duration kLongestUndecided = 1s;
// Heads that merely pass each other both stay.
constexpr Duration kContention = 1s;

}  // namespace

Formation::Formation(const Services& services, Neighbourhood& around, MessageSender& message_sender,
                     Pins pins, std::function<void()> on_change)
    : runtime_(services.runtime),
      links_(services.links),
      around_(around),
      sender_(message_sender),
      pins_(std::move(pins)),
      on_change_(std::move(on_change)),
      last_change_(runtime_.now),
      announce_timer_(runtime_.timers, [this] { announce_changes(); }),
      decide_timer_(runtime_.timers, [this] { reconsider(); }) {
  if (pins_.role == Presence::HEAD) around_.set_head(told_head_ = runtime_.self);
  links_.set_routing_version(version_);
}

void Formation::on_neighbour_up(const Neighbour& neighbour) {
  may_stand_ = std::min(may_stand_, runtime_.after(kListenFor));
  sender_.send({neighbour.id}, presence(true));
  reconsider();
}

void Formation::on_version(const Neighbour& from, uint32_t version) {
  if (steps_ahead(version, around_.peer(from.id)->version) > 0) {
    sender_.send({from.id}, presence(true));
  }
}

void Formation::on_presence(const Neighbour& from, const Presence& heard) {
  if (heard.ask()) sender_.send({from.id}, presence(false));
  if (steps_ahead(heard.version(), around_.peer(from.id)->version) <= 0) return;
  around_.hear(from.id, heard);
  reconsider();
}

void Formation::reconsider() {
  decide_timer_.cancel();
  decide();
  announce_timer_.set_at_latest(runtime_.after(kTellReachAfter));
}

void Formation::decide() {
  if (around_.is_head()) return decide_as_head();
  const NeighbourEntry* head = around_.head() ? around_.peer(*around_.head()) : nullptr;
  const bool stays = head != nullptr && head->is_head() &&
                     (is_pinned_head(*head) || head->is_good || pins_.role == Presence::MEMBER);
  if (stays && pins_.head.empty()) return;
  const NeighbourEntry* best = best_head();
  if (best != nullptr && (!stays || is_pinned_head(*best))) return join(best->id);
  if (!stays) stand_or_wait();
}

void Formation::decide_as_head() {
  if (pins_.role == Presence::HEAD) return;
  const auto outranks = [this](const auto& entry) {
    const NeighbourEntry& peer = entry.second;
    return peer.is_head() &&
           (is_pinned_head(peer) ||
            (peer.is_good && (peer.pin == Presence::HEAD || peer.id < runtime_.self)));
  };
  if (std::ranges::none_of(around_.peers(), outranks)) {
    rival_since_ = kNever;
    return;
  }
  rival_since_ = std::min(rival_since_, runtime_.now);
  if (runtime_.now < rival_since_ + kContention)
    return decide_timer_.set(rival_since_ + kContention);
  join(best_head()->id);
}

void Formation::stand_or_wait() {
  if (around_.peers().empty()) return join(std::nullopt);
  undecided_since_ = std::min(undecided_since_, runtime_.now);
  const Time waited_enough = undecided_since_ + kLongestUndecided;
  const auto goes_first = [this](const auto& entry) {
    const NeighbourEntry& peer = entry.second;
    return !peer.head && peer.pin != Presence::MEMBER && peer.is_good && peer.id < runtime_.self;
  };
  const bool defers =
      pins_.role == Presence::MEMBER || std::ranges::any_of(around_.peers(), goes_first);
  const Time stands = defers ? waited_enough : may_stand_;
  if (runtime_.now >= stands && pins_.role != Presence::MEMBER) return join(runtime_.self);
  join(std::nullopt);
  if (runtime_.now < stands) return decide_timer_.set(stands);
  runtime_.warn("cluster",
                "no neighbour is a cluster head, and routing.cluster.role keeps this node from "
                "being one, so it reaches only its neighbours; set that to auto",
                Warnings::kLong);
}

// The pinned one, else the cheapest, else the lowest.
const NeighbourEntry* Formation::best_head() const {
  const NeighbourEntry* best = nullptr;
  for (const auto& [id, peer] : around_.peers()) {
    if (!peer.is_head()) continue;
    if (is_pinned_head(peer)) return &peer;
    if (!peer.is_good && pins_.role != Presence::MEMBER) continue;
    if (best == nullptr || peer.cost < best->cost) best = &peer;
  }
  return best;
}

bool Formation::is_pinned_head(const NeighbourEntry& peer) const {
  return !pins_.head.empty() &&
         (pins_.head == links_.name_of(peer.id) || pins_.head == peer.id.address().to_string());
}

void Formation::join(std::optional<NodeId> head) {
  if (head == around_.head()) return;
  around_.set_head(head);
  if (head) undecided_since_ = kNever;
  if (head) runtime_.warnings.clear("cluster");
  rival_since_ = kNever;
  last_change_ = runtime_.now;
  announce_timer_.set_at_latest(runtime_.after(kTellHeadAfter));
  if (head) {
    runtime_.log(around_.is_head()
                     ? "heads a cluster"
                     : fmt::format("joins the cluster of \"{}\"", links_.name_of(*head)));
  }
  on_change_();
}

void Formation::announce_changes() {
  std::vector<AdjacentCluster> reach =
      around_.head() ? around_.reach() : std::vector<AdjacentCluster>();
  if (told_head_ == around_.head() && told_reach_ == reach) return;
  told_head_ = around_.head();
  told_reach_ = std::move(reach);
  last_change_ = runtime_.now;
  links_.set_routing_version(++version_);
  sender_.broadcast(presence(false));
}

wire::cluster::Message Formation::presence(bool ask) const {
  wire::cluster::Message message;
  Presence& presence = *message.mutable_presence();
  presence.set_version(version_);
  presence.set_ask(ask);
  presence.set_head(told_head_.value_or(NodeId()).bits());
  presence.set_pin(pins_.role);
  for (const AdjacentCluster& reach : told_reach_) {
    Presence::Reach& told = *presence.add_reach();
    told.set_cluster(reach.cluster.bits());
    told.set_cost(reach.cost);
    told.set_hears_head(reach.hears_head);
  }
  return message;
}

}  // namespace hopstack::cluster
