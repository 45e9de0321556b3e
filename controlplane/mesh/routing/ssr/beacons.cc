#include "controlplane/mesh/routing/ssr/beacons.h"

#include <bit>
#include <numeric>

#include "controlplane/mesh/routing/election_delay.h"
#include "controlplane/mesh/routing/serial.h"
#include "controlplane/mesh/routing/ssr/parameters.h"
#include "controlplane/mesh/runtime/messages.h"

namespace hopstack::ssr {
namespace {

// Changes are gathered for this long, which is also the limit on the rate of beacons.
constexpr Duration kGatherFor = 10ms;
constexpr Duration kGatherInMovement = 80ms;
constexpr Duration kUnsettledFor = 2s;
// How long a withdrawal gets to reach the neighbours that shared the lost path.
constexpr Duration kHoldDown = 150ms;
constexpr size_t kMaxRemembered = 128;

// Without a path, it is a withdrawal.
void add_offer(wire::ssr::Beacon& beacon, Candidate candidate, const Path& path) {
  wire::ssr::Beacon::Offer& offer = *beacon.add_offers();
  offer.set_node(candidate.node.bits());
  offer.set_rank(candidate.rank);
  if (!path.empty()) encode(path, *offer.mutable_path());
}

Candidate candidate_of(const wire::ssr::Beacon::Offer& offer) {
  return {offer.rank(), NodeId(offer.node())};
}

uint64_t cost_of(const wire::ssr::Path& path) {
  return std::accumulate(path.costs().begin(), path.costs().end(), uint64_t{0});
}

}  // namespace

Beacons::Beacons(const Services& services, Landmarks& landmarks,
                 std::function<void(bool)> on_change)
    : runtime_(services.runtime),
      links_(services.links),
      landmarks_(landmarks),
      on_change_(std::move(on_change)),
      tell_timer_(runtime_.timers, [this] { tell_those_waiting(); }),
      announce_timer_(runtime_.timers, [this] { announce_changes(); }),
      ask_timer_(runtime_.timers, [this] { announce_all({}, true); }),
      stand_timer_(runtime_.timers, [this] { stand(); }) {}

void Beacons::on_neighbour_up(const Neighbour& neighbour) {
  heard_versions_[neighbour.id] = 0;
  if (version_ != 0) plan_to_tell(neighbour.id, false);  // and it does likewise
  plan_to_stand();
}

void Beacons::on_neighbour_changed(const Neighbour& neighbour) {
  // Its offers are worth something else now, and only it remembers them.
  plan_to_tell(neighbour.id, true);
}

void Beacons::on_neighbour_down(NodeId neighbour) {
  heard_versions_.erase(neighbour);
  lose_if([&](const Slot& slot) { return landmarks_.is_via(slot, neighbour); });
  plan_to_stand();
}

void Beacons::on_version(const Neighbour& from, uint32_t version) {
  if (steps_ahead(version, heard_versions_[from.id]) > 0) plan_to_tell(from.id, true);
}

void Beacons::on_beacon(const Neighbour& from, const wire::ssr::Beacon& beacon) {
  uint32_t& heard = heard_versions_[from.id];
  const auto step = steps_ahead(beacon.version(), heard);
  const bool missed_one = !beacon.complete() && step > 1;
  if (step >= (beacon.complete() ? 0 : 1)) {
    if (!missed_one) heard = beacon.version();
    for (const auto& offer : beacon.offers()) consider(from, candidate_of(offer), offer.path());
    if (beacon.complete()) {
      lose_if([&](const Slot& slot) {
        return landmarks_.is_via(slot, from.id) &&
               std::ranges::find(beacon.offers(), landmarks_.landmark_of(slot), candidate_of) ==
                   beacon.offers().end();
      });
    }
  }
  const bool is_asked = beacon.ask() && (!beacon.only_if_better() || has_better_than(beacon, from));
  if (is_asked || missed_one) plan_to_tell(from.id, missed_one);
}

bool Beacons::has_better_than(const wire::ssr::Beacon& theirs, const Neighbour& from) const {
  return std::ranges::any_of(landmarks_.slots(), [&](const Slot& slot) {
    const auto held =
        std::ranges::find(theirs.offers(), landmarks_.landmark_of(slot), candidate_of);
    return !landmarks_.is_via(slot, from.id) &&
           (held == theirs.offers().end() ||
            landmarks_.cost_of(slot) + from.cost < cost_of(held->path()));
  });
}

void Beacons::consider(const Neighbour& from, Candidate candidate, const wire::ssr::Path& offered) {
  if (candidate.node == runtime_.self) return;
  Slot* slot = landmarks_.find(candidate);
  const bool from_parent = slot != nullptr && landmarks_.is_via(*slot, from.id);

  // Most offers are no better than what is held, which shows before they are decoded.
  const uint64_t their_cost = cost_of(offered);
  const auto is_suspect = [&](const Loss& loss) {
    return loss.landmark == candidate && runtime_.now < loss.until && their_cost >= loss.cost;
  };
  if (slot != nullptr
          ? !from_parent && their_cost + from.cost >= landmarks_.cost_of(*slot)
          : !landmarks_.would_admit(candidate) || std::ranges::any_of(losses_, is_suspect)) {
    return;
  }

  const std::optional<Path> theirs = decode(offered, from.id);
  if (!theirs || theirs->back() != candidate.node || theirs->find(runtime_.self) ||
      theirs->size() == kMaxPathSize || theirs->without_loops().size() != theirs->size()) {
    if (from_parent)
      lose_if([&](const Slot& held) { return landmarks_.landmark_of(held) == candidate; });
    return;
  }
  Path path(runtime_.self);
  path.reserve(theirs->size() + 1);
  path.add(from.id, from.cost);
  path.add(*theirs);
  slot != nullptr ? change_path(*slot, path) : admit(candidate, path);
}

void Beacons::admit(Candidate candidate, const Path& path) {
  if (const auto displaced = landmarks_.displaced_by(candidate)) vacate(*displaced);
  std::erase(withdrawn_, candidate);
  landmarks_.add(candidate, path);
  note_change(false);
}

void Beacons::change_path(Slot& slot, const Path& path) {
  if (path == landmarks_.path_of(slot)) return;
  const bool worse = path.cost() > landmarks_.cost_of(slot);
  landmarks_.set_path(slot, path);
  note_change(worse);
}

void Beacons::vacate(Candidate landmark) {
  landmarks_.remove(landmark);
  withdrawn_.push_back(landmark);
  if (withdrawn_.size() >= kMaxRemembered) announce_changes();
}

void Beacons::lose_if(const std::function<bool(const Slot&)>& condition) {
  std::vector<Loss> lost;
  for (const Slot& slot : landmarks_.slots()) {
    if (condition(slot))
      lost.push_back({landmarks_.landmark_of(slot), landmarks_.cost_of(slot),
                      std::max(runtime_.now, held_until_) + kHoldDown});
  }
  if (lost.empty()) return;
  std::erase_if(losses_, [this](const Loss& loss) { return loss.until <= runtime_.now; });
  for (const Loss& loss : lost) {
    vacate(loss.landmark);
    if (losses_.size() < kMaxRemembered) losses_.push_back(loss);
  }
  note_change(true);
}

Time Beacons::end_of_gathering() {
  return std::max(runtime_.now, held_until_) +
         runtime_.random.jitter(runtime_.now < held_until_ + kUnsettledFor ? kGatherInMovement
                                                                           : kGatherFor);
}

void Beacons::note_change(bool for_the_worse) {
  announce_timer_.set_at_latest(end_of_gathering());
  if (for_the_worse) {
    ask_timer_.set(std::max(runtime_.now, held_until_) + kHoldDown +
                   runtime_.random.jitter(kGatherFor));
    plan_to_stand();
  }
  on_change_(for_the_worse);
}

// A landmark keeps its rank through small falls in degree, since each change goes to every node.
std::vector<Candidate> Beacons::own_candidacies() const {
  auto rank = static_cast<uint32_t>(std::bit_width(links_.degree()));
  for (const Slot& slot : landmarks_.slots()) {
    if (landmarks_.landmark_of(slot) == Candidate{rank + 1, runtime_.self} && rank > 0) ++rank;
  }
  if (rank == 0) return {};
  return {{Candidate::kAnchorRank, runtime_.self}, {rank, runtime_.self}};
}

// Ties go to the highest id, so nodes stand in that order and most hear of a better one first. A
// slot that was just lost is likely to be filled again, so that is waited for too.
void Beacons::plan_to_stand() {
  const Time earliest = losses_.empty() ? runtime_.now : losses_.back().until + kHoldDown;
  stand_timer_.set_at_latest(std::max(earliest, runtime_.now) +
                             election_delay_of(runtime_.self, 16));
}

void Beacons::stand() {
  const std::vector<Candidate> own = own_candidacies();
  lose_if([&](const Slot& slot) {
    const Candidate landmark = landmarks_.landmark_of(slot);
    return landmark.node == runtime_.self && std::ranges::find(own, landmark) == own.end();
  });
  for (const Candidate candidate : own) {
    if (landmarks_.find(candidate) == nullptr && landmarks_.would_admit(candidate)) {
      admit(candidate, Path(runtime_.self));
    }
  }
}

void Beacons::announce_changes() {
  StackMessage<wire::ssr::Message> message;
  wire::ssr::Beacon& beacon = *message->mutable_beacon();
  // New landmarks go first. They displace the old ones, whose withdrawal is then no loss.
  for (Slot& slot : landmarks_.slots()) {
    if (std::exchange(slot.changed, false))
      add_offer(beacon, landmarks_.landmark_of(slot), landmarks_.path_of(slot));
  }
  for (const Candidate candidate : std::exchange(withdrawn_, {})) add_offer(beacon, candidate, {});
  beacon.set_version(++version_);
  links_.set_routing_version(version_);
  links_.broadcast(message->SerializeAsString());
}

// On a radio, one beacon serves all who have come or asked in the meantime.
void Beacons::plan_to_tell(NodeId neighbour, bool ask) {
  if (std::ranges::find(waiting_, neighbour) == waiting_.end()) waiting_.push_back(neighbour);
  asks_those_waiting_ |= ask;
  tell_timer_.set_at_latest(end_of_gathering());
}

void Beacons::tell_those_waiting() {
  announce_all(std::exchange(waiting_, {}), std::exchange(asks_those_waiting_, false));
}

void Beacons::announce_all(const std::vector<NodeId>& to, bool ask) {
  StackMessage<wire::ssr::Message> message;
  wire::ssr::Beacon& beacon = *message->mutable_beacon();
  for (const Slot& slot : landmarks_.slots())
    add_offer(beacon, landmarks_.landmark_of(slot), landmarks_.path_of(slot));
  beacon.set_version(version_);
  beacon.set_complete(true);
  beacon.set_ask(ask);
  if (!to.empty()) {
    links_.multicast(to, message->SerializeAsString());
    return;
  }

  // If the question or an answer is lost, that neighbour's next hello brings it up again. Among
  // moving nodes that costs too much, and only those with something to offer are to answer.
  beacon.set_only_if_better(runtime_.now < held_until_ + kUnsettledFor);
  for (auto& [neighbour, heard] : heard_versions_) {
    if (!beacon.only_if_better() || links_.link_to(neighbour).probe_loss().is_lossy()) heard = 0;
  }
  links_.broadcast(message->SerializeAsString());
}

bool Beacons::is_settled() const {
  return !tell_timer_.is_set() && !announce_timer_.is_set() && !ask_timer_.is_set() &&
         !stand_timer_.is_set();
}

}  // namespace hopstack::ssr
