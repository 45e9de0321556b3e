#include "controlplane/mesh/repair/detours.h"

namespace hopstack {
namespace {

constexpr uint32_t kNarrowBudget = 32;
constexpr uint32_t kWideBudget = 256;
constexpr Duration kWidenAfter = 15ms;
constexpr Duration kSlowFlowWaits = 200ms;
constexpr Duration kSearchEvery = 10s;
// A link that has no detour is likely to be a bridge.
constexpr Duration kRarestSearch = 80s;
constexpr Duration kTrustFor = kSearchEvery * 5 / 2;
// By then the sources that use a dead link have heard of it. Later frames are salvaged.
constexpr Duration kKeepAfterFailure = 3s;
// Longer than a long link takes to go down.
constexpr Duration kLongestInUse = 30s;
constexpr size_t kMaxWays = 8;

}  // namespace

Detours::Protected& Detours::protect(Label label) {
  return protected_.try_emplace(label, runtime_.timers, [this, label] { on_timer(label); })
      .first->second;
}

// A slower flow needs no detour in advance, since all of its frames are kept until one is found.
void Detours::prepare(const Link& link) {
  if (!link.is_steadily_busy() || link.is_suspected()) return;
  Protected& known = protect(link.label());
  if (runtime_.now - known.searched_at >=
      backed_off(kSearchEvery, known.vain_searches, kRarestSearch))
    search(link, known);
}

void Detours::on_link_news(const Link& link, bool has_traffic) {
  if (has_traffic && link.is_suspected()) protect(link.label());
  const auto found = protected_.find(link.label());
  if (found == protected_.end()) return;
  Protected& known = found->second;
  const bool is_failing = link.is_suspected() || !link.is_up();
  if (!link.is_up()) {
    known.is_search_narrow = false;
    known.timer.set(runtime_.now + kKeepAfterFailure);
  }
  if (std::exchange(known.is_failing, is_failing) == is_failing && link.is_up()) return;
  // Of a link that has not been worth preparing for, the copies can wait out a mere delay.
  if (link.is_suspected() && runtime_.now - known.searched_at > kRarestSearch)
    return known.timer.set(runtime_.now + kSlowFlowWaits);
  if (link.is_suspected()) search(link, known);
  install(link, known);
}

void Detours::search(const Link& link, Protected& known) {
  known.searched_at = runtime_.now;
  known.is_search_narrow = true;
  ++known.vain_searches;
  known.timer.set(runtime_.now + kWidenAfter + 2 * link.round_trip().least());
  search_.start(link, kNarrowBudget);
}

void Detours::on_timer(Label label) {
  Protected& known = protected_.at(label);
  const Link* link = links_.link(label);
  if (link != nullptr && link->is_suspected() && known.is_failing && !known.is_search_narrow &&
      runtime_.now - known.searched_at >= kSlowFlowWaits) {
    search(*link, known);
    return install(*link, known);
  }
  const Time forgotten = known.searched_at + 2 * kRarestSearch;
  if (link != nullptr && link->is_up() && runtime_.now < forgotten) {
    if (std::exchange(known.is_search_narrow, false) && known.vain_searches > 0)
      search_.start(*link, kWideBudget);
    return known.timer.set(forgotten);
  }
  if (known.in_use) runtime_.update(update::SetDetours{label, {}});
  protected_.erase(label);
}

void Detours::on_found(NodeId far, DetourSearch::Way way) {
  for (const Link* link : links_.links_to(far)) {
    const auto found = protected_.find(link->label());
    if (found == protected_.end()) continue;
    Protected& known = found->second;
    known.vain_searches = 0;
    // Whatever has broken the link may have broken those that were found before.
    std::erase_if(known.ways, [&](const KnownWay& old) {
      return old.far_label == way.far_label ||
             (known.is_failing && old.found_at < known.searched_at);
    });
    known.ways.push_back({way, runtime_.now});
    std::ranges::stable_sort(known.ways, {}, [&](const KnownWay& one) {
      return std::pair(one.found_at < known.searched_at, one.cost);
    });
    if (known.ways.size() > kMaxWays) known.ways.pop_back();
    if (known.is_failing) install(*link, known);
  }
}

// The last one leads to the far end. Those before it go round that too, which may be what is dead.
std::vector<Detour> Detours::detours_round(const Link& link, const Protected& known) const {
  const auto works = [](const Link* one) {
    return one != nullptr && one->is_up() && !one->is_suspected();
  };
  for (const Link* spare : links_.links_to(link.ends().neighbour)) {
    if (works(spare)) return {{{spare->label()}, spare->mtu()}};
  }
  std::vector<Detour> detours;
  std::optional<Detour> to_far_end;
  for (const KnownWay& way : known.ways) {
    if (runtime_.now - way.found_at > kTrustFor || !works(links_.link(way.labels.front())))
      continue;
    if (!to_far_end) to_far_end = {way.labels, way.mtu};
    detours.push_back({{way.labels.begin(), way.labels.end() - 1}, way.mtu, way.far_label});
  }
  if (to_far_end) detours.push_back(*std::move(to_far_end));
  return detours;
}

void Detours::install(const Link& link, Protected& known) {
  std::vector<Detour> detours =
      known.is_failing ? detours_round(link, known) : std::vector<Detour>();
  if (detours.empty() && !known.in_use) return;
  known.in_use = detours.empty() ? std::nullopt : std::optional(detours.back());
  runtime_.update(update::SetDetours{link.label(), std::move(detours)});
  if (known.in_use) on_installed_(link.label(), *known.in_use);
}

bool Detours::may_end_here() const { return runtime_.now - search_.last_sought() < kLongestInUse; }

const Detour* Detours::in_use(Label label) const {
  const auto found = protected_.find(label);
  return found != protected_.end() && found->second.in_use ? &*found->second.in_use : nullptr;
}

}  // namespace hopstack
