#include "controlplane/mesh/routing/hybrid/routes.h"

namespace hopstack::hybrid {
namespace {

constexpr size_t kMaxDestinations = 4096;
constexpr Duration kCloseAfter = 30s;
// A steady flow gets several paths, and each of those takes a search of its own.
constexpr size_t kMaxSustained = 64;
constexpr Duration kReviewAtMostEvery = 250ms;
// Where no other path is left, a broken link that the topology still has after so long is tried.
constexpr Duration kTopologyLagsBy = 500ms;

}  // namespace

Routes::Routes(const Services& services, const Topology& topology,
               std::function<NeighbourTable()> own_table)
    : services_(services),
      runtime_(services.runtime),
      topology_(topology),
      own_table_(std::move(own_table)),
      awaited_(services, [this](Address destination) { destinations_.erase(destination); }),
      compute_timer_(runtime_.timers, [this] { compute(); }),
      review_timer_(runtime_.timers, [this] { review(); }) {}

void Routes::on_wanted(Address destination) {
  const bool is_new = !destinations_.contains(destination);
  if (is_new && destinations_.size() == kMaxDestinations)
    return services_.routes.give_up(destination, Drop::kTableFull);
  if (!awaited_.await(destination)) return;
  Destination& wanted = destinations_[destination];
  wanted.last_use = runtime_.now;
  // With a path but no route, the path is too long, and installing it says so.
  if (wanted.found) return services_.routes.set_route(destination, wanted.installed);
  if (is_new) on_change();
}

void Routes::on_used(Address destination) {
  const auto found = destinations_.find(destination);
  if (found == destinations_.end()) return;
  Destination& known = found->second;
  known.spell.note_use(known.last_use = runtime_.now, kCloseAfter);
  if (known.spell.is_steady() && !std::exchange(known.is_sustained, true)) on_change();
}

// A broken route serves until the next is computed, since the node at the break mends it meanwhile.
void Routes::on_broken(LinkId link) {
  broken_.note(runtime_.now, link);
  for (auto& [destination, known] : destinations_) {
    if (!known.found || !known.found->path.crosses(link)) continue;
    known.found.reset();
  }
  on_change();
}

void Routes::on_change() {
  if (!destinations_.empty()) compute_timer_.set_at_latest(runtime_.now);
}

void Routes::compute() {
  is_stale_ = is_computing_;
  if (std::exchange(is_computing_, true)) return;
  auto query =
      std::make_shared<PathQuery>(PathQuery{runtime_.self, runtime_.now, topology_.tables()});
  query->tables[runtime_.self] = std::make_shared<const NeighbourTable>(own_table_());
  for (const LinkId link :
       is_stuck_ ? broken_.since(runtime_.now - kTopologyLagsBy) : broken_.shunned(runtime_.now)) {
    if (link.low != runtime_.self && link.high != runtime_.self) query->broken.push_back(link);
  }
  for (const auto& [destination, known] : destinations_) {
    query->destinations[destination] = known.found ? known.found->path : Path();
    if (Doubts doubts = services_.routes.doubts_about(destination); !doubts.empty()) {
      query->doubts[destination] = std::move(doubts);
    } else if (known.is_sustained && query->sustained.size() < kMaxSustained) {
      query->sustained[destination] = known.found ? known.found->others : std::vector<RatedPath>();
    }
  }
  runtime_.outbox.jobs.emplace_back([this, query]() -> Completion {
    return [this, query, paths = find_paths(*query)] { adopt(*query, paths); };
  });
}

// A route for which no path is found stays until it fails. The topology may be the one that is
// behind, as it is while another node takes it over.
void Routes::adopt(const PathQuery& query, std::map<Address, FoundPath> paths) {
  is_computing_ = false;
  const std::vector<LinkId> broken_since = broken_.since(query.now);
  for (auto& [destination, found] : paths) {
    const auto known = destinations_.find(destination);
    const auto is_crossed = [&path = found.path](LinkId link) { return path.crosses(link); };
    if (known == destinations_.end() || std::ranges::any_of(broken_since, is_crossed)) continue;
    const Route route = shared_route(found, found.others, known->second.installed);
    const bool had_path = std::exchange(known->second.found, std::move(found)).has_value();
    if (std::exchange(known->second.installed, route) != route || !had_path)
      services_.routes.set_route(destination, route);
  }
  for (const auto& [destination, known] : destinations_) {
    if (!known.found && !is_stale_) services_.routes.clear_route(destination);
  }
  is_stuck_ = paths.size() < query.destinations.size();
  if (is_stale_) on_change();
  plan_review(query.now);
}

void Routes::plan_review(Time query_time) {
  Time next = broken_.next_pardon(query_time);
  if (is_stuck_ && !broken_.shunned(query_time).empty()) next = query_time;
  for (const auto& [destination, known] : destinations_) {
    next = std::min(next, known.last_use + kCloseAfter);
    if (known.found && known.found->expiry != kNever)
      next = std::min(next, known.found->expiry - kAboutToBreak);
  }
  destinations_.empty() ? review_timer_.cancel()
                        : review_timer_.set(std::max(next, runtime_.now + kReviewAtMostEvery));
}

void Routes::review() {
  std::erase_if(destinations_, [this](const auto& entry) {
    const bool is_idle = entry.second.last_use + kCloseAfter <= runtime_.now;
    if (is_idle) services_.routes.clear_route(entry.first);
    return is_idle;
  });
  on_change();
}

std::vector<RatedPath> Routes::paths_in_use(Address destination) const {
  const auto known = destinations_.find(destination);
  if (known == destinations_.end() || !known->second.found) return {};
  return paths_of(known->second.installed, *known->second.found, known->second.found->others);
}

std::vector<RouteView> Routes::views() const {
  std::vector<RouteView> views;
  for (const auto& [destination, known] : destinations_) {
    if (known.found) views.push_back({destination, known.installed, known.found->path});
  }
  return views;
}

}  // namespace hopstack::hybrid
