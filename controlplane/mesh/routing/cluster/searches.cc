#include "controlplane/mesh/routing/cluster/searches.h"

namespace hopstack::cluster {
namespace {

constexpr size_t kMaxSearches = 4096;

constexpr Duration kFirstTimeout = 300ms;
// Of a path that is not known yet.
constexpr int kUsualHops = 8;
constexpr Duration kLongestTimeout = 1s;
constexpr Duration kGiveUpAfter = 1600ms;
// After a break, searches fail until all nodes beside it have noticed, and have found new heads.
constexpr Duration kGiveUpLostAfter = 5s;
// A long link takes so many of its round trips to go down.
constexpr int kRoundTripsToFailure = 32;
// Packets are not held for much longer.
constexpr Duration kLatestGiveUp = 15s;
// Where the last answer came fast, the want of one shows fast.
constexpr Duration kShortestTimeout = 25ms;

constexpr Backoff kHoldOff{500ms, 4s};

// Each look goes through the whole mesh, so they become rare.
constexpr Duration kFirstLook = 3s;
constexpr Duration kRarestLook = 120s;
constexpr Duration kInUseFor = 2s;
constexpr Duration kForgetAfter = 30s;

}  // namespace

Searches::Searches(const Services& services, const Neighbourhood& around, const RouteTable& table,
                   Requests& requests, RouteSetup& route_setup)
    : services_(services),
      runtime_(services.runtime),
      around_(around),
      table_(table),
      requests_(requests),
      route_setup_(route_setup) {}

Searches::Search* Searches::find(Address destination) {
  const auto found = searches_.find(destination);
  return found != searches_.end() ? &found->second : nullptr;
}

Searches::Search* Searches::find_or_add(Address destination) {
  if (searches_.size() >= kMaxSearches) return find(destination);
  return &searches_
              .try_emplace(destination, runtime_, [this, destination] { on_timer(destination); })
              .first->second;
}

bool Searches::is_asking_for(Address destination) const {
  const auto found = searches_.find(destination);
  return found != searches_.end() && found->second.state == State::kInRequest;
}

void Searches::on_wanted(Address destination) {
  Search* search = find_or_add(destination);
  if (search == nullptr) return services_.routes.give_up(destination, Drop::kTableFull);
  if (search->state == State::kUnreachable)
    return services_.routes.give_up(destination, Drop::kNoRoute);
  if (search->state == State::kFound) begin(*search);
}

void Searches::begin(Search& search) {
  std::exchange(search.state, State::kInRequest) == State::kInRequest ? search.schedule.ask_again()
                                                                      : search.schedule.begin();
  search.is_setting_up = false;
  search.looks = 0;
  search.renewed = runtime_.now;
}

void Searches::on_timer(Address destination) {
  Search& search = searches_.at(destination);
  if (search.state == State::kInRequest) return try_again(destination, search);
  if (search.state == State::kFound) {
    searches_.erase(destination);
    return;
  }
  search.state = State::kFound;
  search.schedule.rest_until(runtime_.now + kForgetAfter);
}

void Searches::try_again(Address destination, Search& search) {
  if (table_.valid(destination) != nullptr) return on_news(destination);
  search.follows_loss |= table_.has_just_lost(destination);
  const Duration link_round_trip = services_.links.longest_round_trip();
  if (is_overdue(search, link_round_trip)) {
    search.state = State::kUnreachable;
    search.follows_loss = false;
    search.round_trip.reset();
    search.schedule.on_failure(kHoldOff);
    return services_.routes.give_up(destination, Drop::kNoRoute);
  }
  const Duration first = search.round_trip ? 2 * *search.round_trip + kShortestTimeout
                                           : std::max(kFirstTimeout, kUsualHops * link_round_trip);
  search.schedule.await_answer({first, kLongestTimeout});
  if (!around_.head()) return;
  const bool is_first = search.schedule.unanswered() == 0;
  search.schedule.on_request();
  search.asked = runtime_.now;
  search.is_setting_up = false;
  // A route that has only expired is set up again, as one from the head's cache would be.
  const RouteTable::Entry* expired = table_.find(destination);
  if (is_first && expired != nullptr && !search.distrusts_cache)
    return on_cached(destination, Heads(expired->heads));
  request(destination, search.distrusts_cache || !is_first, !is_first);
}

bool Searches::is_overdue(const Search& search, Duration round_trip) const {
  const Duration lasted = search.schedule.lasted();
  const Duration to_failure = kRoundTripsToFailure * round_trip;
  return lasted >= kLatestGiveUp ||
         (runtime_.now - search.renewed >= kGiveUpAfter + to_failure &&
          (!search.follows_loss || lasted >= kGiveUpLostAfter + to_failure));
}

void Searches::request(Address destination, bool fresh, bool is_repeat) {
  if (!request_limit_.take(runtime_.now)) return runtime_.drops.count(Drop::kRateLimited);
  Request request;
  request.set_source(runtime_.self.bits());
  request.set_destination(destination.bits());
  request.set_source_version(route_setup_.next_version());
  request.set_fresh(fresh);
  request.set_is_repeat(is_repeat);
  requests_.start(std::move(request));
}

void Searches::on_cached(Address destination, const Heads& heads) {
  if (!is_asking_for(destination) || std::exchange(find(destination)->is_setting_up, true)) return;
  if (!route_setup_.set_up(destination, heads)) on_lost(destination);
}

void Searches::on_news(Address destination) {
  Search* search = find(destination);
  if (search == nullptr || search->state == State::kFound || table_.valid(destination) == nullptr)
    return;
  if (search->state == State::kInRequest && search->schedule.unanswered() > 0) {
    search->round_trip = std::min(runtime_.now - search->asked, kLongestTimeout);
  }
  search->state = State::kFound;
  search->distrusts_cache = false;
  search->follows_loss = false;
  search->schedule.forget_failures();
  search->schedule.rest_until(runtime_.now + kForgetAfter);
}

// Section 7.5.1. A route that nobody uses is not worth a search until somebody does.
void Searches::on_lost(Address destination) {
  Search* search = find(destination);
  if (search == nullptr) return;
  search->distrusts_cache = true;
  if (search->state == State::kInRequest && std::exchange(search->is_setting_up, false)) {
    search->schedule.ask_again();
  } else if (search->state == State::kFound && runtime_.now - search->last_use < kInUseFor) {
    begin(*search);
  }
}

// What was asked of the former head, or of none, is asked again.
void Searches::on_cluster_changed() {
  for (auto& [destination, search] : searches_) {
    if (search.state != State::kInRequest) continue;
    search.renewed = runtime_.now;
    search.schedule.ask_again_within(kShortestTimeout / 5);
  }
}

void Searches::on_mesh_changed() {
  for (auto& [destination, search] : searches_) {
    if (search.state == State::kFound) continue;
    search.schedule.forget_failures();
    search.state == State::kInRequest ? begin(search) : search.schedule.rest_until(runtime_.now);
  }
}

void Searches::on_used(Address destination) {
  Search* search = find_or_add(destination);
  if (search == nullptr) return;
  on_news(destination);
  if (search->state != State::kFound) return;
  if (search->asked == kLongAgo) search->asked = runtime_.now;
  search->last_use = runtime_.now;
  search->schedule.rest_until(runtime_.now + kForgetAfter);
  if (runtime_.now - search->asked < backed_off(kFirstLook, search->looks, kRarestLook) ||
      around_.direct_to(destination) != nullptr || !around_.head()) {
    return;
  }
  ++search->looks;
  search->asked = runtime_.now;
  request(destination, true, false);
}

}  // namespace hopstack::cluster
