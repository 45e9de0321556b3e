#include "controlplane/mesh/routing/ssr/on_demand_route.h"

#include <ranges>

namespace hopstack::ssr {
namespace {

constexpr Backoff kTimeout{300ms, 2s};
constexpr Duration kGiveUpAfter = 10s;
// The ring may be mending, so one refusal proves little. All of them take about two seconds.
constexpr int kHopsRoundTheRing = 16;
constexpr int kMaxRefusals = 8;
constexpr Backoff kPause{30ms, 500ms};
constexpr int kMaxChecks = 3;
// Among moving nodes a path may open at any moment.
constexpr Duration kBetweenFloods = 500ms;

constexpr Duration kSteadyInMovementAfter = 1s;
constexpr Duration kCheckEvery = 2s;
constexpr Duration kSearchEvery = 30s;
constexpr Duration kSearchAtMostEvery = 1s;
// Nobody would notice an idle route going stale, and its next packet would be lost.
constexpr Duration kCloseAfter = 30s;
constexpr size_t kMaxSurroundingNodes = 2 * kMaxPathSize;

// A fault on one side of the destination need not keep a request from it on the other.
Envelope seeking(Address destination, Seek seek) {
  const uint8_t machine = seek == Seek::kFromBelow ? 0xff : seek == Seek::kFromAbove ? 0 : 0x80;
  return {.seek = seek, .target = NodeId(destination, machine)};
}

}  // namespace

OnDemandRoute::OnDemandRoute(const Context& context, Address destination)
    : context_(context),
      runtime_(context.services.runtime),
      destination_(destination),
      first_request_(static_cast<uint32_t>(runtime_.random.next())),
      next_request_(first_request_),
      use_(runtime_.now),
      search_(runtime_, [this] { on_timer(); }) {
  begin(Phase::kIdle);
}

RatedPath OnDemandRoute::back_along(const Envelope& envelope) {
  RatedPath found{envelope.trail.reversed(), {}};
  for (const Envelope::WayBack& link : envelope.ways_back | std::views::reverse)
    found.add_link(link);
  return found;
}

// A search of this node's own follows only if the host sends something.
void OnDemandRoute::on_way_back(const Envelope& envelope) {
  if (primary_) return;
  note_use();
  primary_ = back_along(envelope);
  install();
}

void OnDemandRoute::begin(Phase phase) {
  phase_ = phase;
  first_request_ = next_request_;
  is_doomed_ = false;
  search_.forget_failures();
  phase == Phase::kIdle ? search_.rest_until(use_.last_use() + kCloseAfter) : search_.begin();
  if (phase == Phase::kSeeking) {
    last_search_ = runtime_.now;
    may_improve_ = false;
  }
}

void OnDemandRoute::try_path(Phase phase, Path path) {
  trying_ = std::move(path);
  begin(phase);
}

void OnDemandRoute::on_timer() {
  if (phase_ == Phase::kIdle) {
    if (idle_for() < kCloseAfter) return begin(Phase::kIdle);
    context_.services.routes.clear_route(destination_);
    return context_.close(destination_);
  }
  if (phase_ == Phase::kSeeking) return seek();

  const bool is_in_use =
      phase_ == Phase::kChecking || (phase_ == Phase::kFindingSpare && shares_flows(tried_spare_));
  if (!is_doomed_ && tries() < (is_in_use ? kMaxChecks : 1)) {
    const bool sets_up = phase_ == Phase::kSettingUp;
    return request({.leg = trying_,
                    .pruning = sets_up ? Pruning::kByCache : Pruning::kNever,
                    .labelled = sets_up},
                   false);
  }
  if (phase_ == Phase::kSettingUp) {
    may_improve_ = true;
    offer(*std::exchange(sought_, std::nullopt));
  } else if (phase_ == Phase::kChecking) {
    fail_over();
  } else {
    keep_spares(tried_spare_);
  }
}

void OnDemandRoute::seek() {
  const Duration slowness = kHopsRoundTheRing * context_.services.links.longest_round_trip();
  if (search_.failures() >= kMaxRefusals || search_.lasted() >= kGiveUpAfter + slowness) {
    if (primary_) return begin(Phase::kIdle);
    context_.services.routes.clear_route(destination_);
    context_.services.routes.give_up(destination_, Drop::kNoRoute);
    return context_.close(destination_);
  }
  constexpr std::array kSides{Seek::kNearest, Seek::kFromAbove, Seek::kFromBelow};
  const Rules& rules = context_.rules;
  Envelope envelope =
      seeking(destination_,
              rules.seeks_from_both_sides ? kSides[tries() % kSides.size()] : Seek::kFromBelow);
  envelope.pruning = rules.prunes_on_the_way ? Pruning::kByCache : Pruning::kNever;
  // A refusal may be due to the list itself, if the links on it have come back.
  if (search_.failures() == 0) envelope.avoid = context_.forwarder.recently_broken();
  const bool survey = rules.surveys && is_worth_upkeep();
  // Without a second request, this one has to give the destination its way back.
  envelope.labelled = rules.surveys && !survey;
  // The ring would only find a doubted path again.
  const bool ring_has_failed = tries() > 0 && (has_existed_ || context_.services.links.is_moving());
  const bool floods = rules.floods && (ring_has_failed || !doubts().empty());
  if (floods) flood();
  request(std::move(envelope), survey);
  if (floods) search_.ask_again_by(flooded_ + std::max(kBetweenFloods, 2 * round_trip_));
}

void OnDemandRoute::flood() {
  if (flooded_ >= last_search_ && runtime_.now - flooded_ < kBetweenFloods) return;
  flooded_ = runtime_.now;
  flood_ = next_request_++;
  context_.flood.start(destination_, *flood_, has_existed_);
}

Doubts OnDemandRoute::doubts() const {
  return context_.rules.floods ? context_.services.routes.doubts_about(destination_) : Doubts();
}

// A spare serves until the flood has found the best.
void OnDemandRoute::on_doubts_changed() {
  const Doubts doubted = doubts();
  for (RatedPath& spare : std::exchange(spares_, {})) {
    if (!primary_ || rank_of(doubted, spare.path) < rank_of(doubted, primary_->path))
      primary_ = std::move(spare);
  }
  if (primary_) install();
  begin(Phase::kSeeking);
}

void OnDemandRoute::on_flood_answer(RatedPath found) {
  const Doubts doubted = doubts();
  if (phase_ == Phase::kSeeking || !primary_ ||
      rank_of(doubted, found.path) < rank_of(doubted, primary_->path))
    offer(std::move(found));
}

// Among moving nodes, a route soon breaks, and only a steady flow repays more than one request.
bool OnDemandRoute::is_worth_upkeep() const {
  const bool is_steady = idle_for() < kSteadyGap && use_.is_steady(kSteadyInMovementAfter);
  return is_steady || runtime_.now - context_.services.links.last_movement() >= kCloseAfter;
}

void OnDemandRoute::request(Envelope envelope, bool survey) {
  envelope.is_repeat = search_.unanswered() > 0;
  search_.await_answer(kTimeout, 2 * round_trip_);
  search_.on_request();

  wire::ssr::Body body;
  auto& request = *body.mutable_connection_request();
  request.set_id(next_request_++);
  request.set_destination(destination_.bits());
  request.set_survey(survey);
  context_.forwarder.send(std::move(envelope), body);
}

void OnDemandRoute::on_unreachable(uint32_t request) {
  if (phase_ != Phase::kSeeking || search_.unanswered() == 0 || request != next_request_ - 1)
    return;
  search_.on_failure(kPause);
}

void OnDemandRoute::on_established(const Envelope& envelope,
                                   const wire::ssr::Established& message) {
  if (envelope.ways_back.empty()) return;
  if (message.id() == flood_) return on_flood_answer(back_along(envelope));
  if (message.id() - first_request_ >= next_request_ - first_request_) return;

  RatedPath found = back_along(envelope);
  switch (phase_) {
    case Phase::kSeeking: return on_found(std::move(found), message);
    case Phase::kSettingUp:
      if (sought_->path.cost() < found.path.cost()) found = *std::move(sought_);
      sought_.reset();
      return offer(std::move(found));
    case Phase::kFindingSpare: return on_spare(std::move(found));
    case Phase::kChecking: return on_checked(std::move(found));
    case Phase::kIdle: return;
  }
}

void OnDemandRoute::on_found(RatedPath found, const wire::ssr::Established& message) {
  round_trip_ = std::min(search_.lasted(), kTimeout.longest);
  surroundings_ = {found.path};
  size_t nodes = 0;
  for (const wire::ssr::Path& encoded : message.surroundings()) {
    std::optional<Path> path = decode(encoded, found.path.back());
    if (!path || (nodes += path->size()) > kMaxSurroundingNodes) break;
    surroundings_.push_back(*std::move(path));
  }
  std::optional<Path> best =
      message.surroundings().empty() ? std::nullopt : known_links().path_to(found.path.back());
  if (!best || (best->size() == 2 && best->has_same_nodes(found.path)))
    return offer(std::move(found));
  sought_ = std::move(found);
  try_path(Phase::kSettingUp, *std::move(best));
}

void OnDemandRoute::on_checked(RatedPath found) {
  const bool much_worse = found.path.cost() > primary_->path.cost() * 5 / 4;
  primary_ = std::move(found);
  install();
  much_worse ? begin(Phase::kSeeking) : find_spare();
}

// A change of path reorders packets, so a tie goes to the path in use.
void OnDemandRoute::offer(RatedPath found) {
  const Doubts doubted = doubts();
  if (!primary_ || rank_of(doubted, found.path) < rank_of(doubted, primary_->path) ||
      found.path.has_same_nodes(primary_->path)) {
    for (RatedPath& spare : spares_) {
      if (primary_ && spare.path.has_same_nodes(found.path)) spare = *primary_;
    }
    primary_ = std::move(found);
    install();
  }
  find_spare();
}

// Only the first spare may be worse than the path in use. One that shares the flows stays.
void OnDemandRoute::find_spare(size_t place) {
  if (!context_.rules.keeps_spares || !is_sustained_ || !doubts().empty())
    return begin(Phase::kIdle);
  tried_spare_ = place;
  if (shares_flows(place)) return try_path(Phase::kFindingSpare, spares_[place].path);

  std::vector<const Path*> taken{&primary_->path};
  for (const RatedPath& spare : std::span(spares_).first(place)) taken.push_back(&spare.path);
  Graph graph = known_links();
  graph.add_path(primary_->path);
  for (const RatedPath& spare : spares_) graph.add_path(spare.path);
  for (const Path* path : taken) graph.shun(*path);
  std::optional<Path> other = graph.path_to(primary_->path.back());
  const auto overlaps = [&](const Path* path) { return have_a_link_in_common(*path, *other); };
  const bool is_worth_a_try = other && (place == 0 ? !other->has_same_nodes(primary_->path)
                                                   : other->size() <= primary_->path.size() &&
                                                         std::ranges::none_of(taken, overlaps));
  is_worth_a_try ? try_path(Phase::kFindingSpare, *std::move(other)) : keep_spares(place);
}

void OnDemandRoute::on_spare(RatedPath found) {
  const size_t place = std::min(tried_spare_, spares_.size());
  spares_.resize(std::max(spares_.size(), place + 1));
  spares_[place] = std::move(found);
  share_flows();
  shares_flows(place) && place + 2 < kMaxSharingPaths ? find_spare(place + 1)
                                                      : keep_spares(place + 1);
}

void OnDemandRoute::keep_spares(size_t count) {
  spares_.resize(std::min(spares_.size(), count));
  share_flows();
  begin(Phase::kIdle);
}

bool OnDemandRoute::shares_flows(size_t place) const {
  return place < spares_.size() && installed_.multipath != nullptr &&
         std::ranges::count(installed_.multipath->ways, spares_[place].route.labels) > 0;
}

void OnDemandRoute::on_link_broken(LinkId link) {
  for (Path& path : surroundings_) {
    if (path.crosses(link)) path.cut_after(std::min(*path.find(link.low), *path.find(link.high)));
  }
  const bool has_lost_spare =
      std::erase_if(spares_, [&](const RatedPath& spare) { return spare.path.crosses(link); }) > 0;
  if (primary_ && primary_->path.crosses(link)) return fail_over();
  if (has_lost_spare) share_flows();
  if (phase_ == Phase::kSettingUp && sought_->path.crosses(link)) return begin(Phase::kSeeking);
  // The cache has lost the link now, so there is no need to wait for the timeout.
  if ((phase_ == Phase::kSettingUp || phase_ == Phase::kFindingSpare) && trying_.crosses(link)) {
    is_doomed_ = true;
    search_.rest_until(runtime_.now);
  }
}

void OnDemandRoute::fail_over() {
  // A route that nobody uses is not worth a search until somebody does.
  const bool in_use = idle_for() < 2 * kCheckEvery && is_worth_upkeep();
  // The node at the break keeps the old path working while a new one is sought.
  const bool may_stay = in_use && context_.rules.trusts_local_repair && primary_ &&
                        context_.services.links.neighbour(primary_->path[1]) != nullptr;
  primary_.reset();
  if (!spares_.empty()) {
    primary_ = std::move(spares_.front());
    spares_.erase(spares_.begin());
  }
  if (primary_ || !may_stay) install();
  begin(in_use ? Phase::kSeeking : Phase::kIdle);
  may_improve_ = true;
}

void OnDemandRoute::on_path_stale() {
  if (primary_ && phase_ != Phase::kChecking) try_path(Phase::kChecking, primary_->path);
}

void OnDemandRoute::on_neighbour_changed(const Neighbour& neighbour) {
  if (is_sustained_ && phase_ == Phase::kIdle && idle_for() < kSteadyGap && primary_ &&
      primary_->path[1] == neighbour.id && primary_->path.link_cost(1) < neighbour.cost) {
    on_path_stale();
  }
}

void OnDemandRoute::on_wanted() {
  note_use();
  if (phase_ != Phase::kIdle) return;
  // With a path but no route, the path is too long, and installing it says so.
  primary_ ? install() : begin(Phase::kSeeking);
  on_used();
}

void OnDemandRoute::on_used() {
  note_use();
  if (phase_ != Phase::kIdle || !primary_ || runtime_.now - last_check_ < FlowSpell::kSteadyAfter ||
      !is_worth_upkeep()) {
    return;
  }
  if (!std::exchange(is_sustained_, true)) {
    return surroundings_.size() <= (context_.rules.surveys ? 1 : 0) ? begin(Phase::kSeeking)
                                                                    : find_spare();
  }
  if (runtime_.now - last_check_ >= kCheckEvery) return on_path_stale();
  const Duration since_search = runtime_.now - last_search_;
  if (since_search >= (may_improve_ ? kSearchAtMostEvery : kSearchEvery)) begin(Phase::kSeeking);
}

void OnDemandRoute::install() {
  last_check_ = runtime_.now;
  if (!primary_) return context_.services.routes.clear_route(destination_);
  has_existed_ = true;
  installed_ = shared_route(*primary_, spares_, installed_);
  context_.services.routes.set_route(destination_, installed_);
}

void OnDemandRoute::share_flows() {
  if (primary_ && shared_route(*primary_, spares_, installed_) != installed_) install();
}

Graph OnDemandRoute::known_links() const {
  Graph graph = context_.cache.graph();
  // This node's own links are in the cache, as they are now.
  for (const Path& path : surroundings_) {
    for (size_t i = 1; i < path.size(); ++i) {
      if (path[i - 1] != runtime_.self && path[i] != runtime_.self) {
        graph.add_link(path[i - 1], path[i], path.link_cost(i));
      }
    }
  }
  return graph;
}

std::vector<RatedPath> OnDemandRoute::paths_in_use() const {
  return primary_ ? paths_of(installed_, *primary_, spares_) : std::vector<RatedPath>();
}

std::optional<RouteView> OnDemandRoute::view() const {
  if (!primary_) return std::nullopt;
  return RouteView{destination_, installed_, primary_->path,
                   spares_.empty() ? Path() : spares_.front().path};
}

}  // namespace hopstack::ssr
