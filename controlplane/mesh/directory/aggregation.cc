#include "controlplane/mesh/directory/aggregation.h"

#include <absl/strings/numbers.h>

#include <cmath>

#include "controlplane/mesh/directory/ring_keys.h"
#include "controlplane/mesh/paths/session_message.h"
#include "controlplane/mesh/runtime/names.h"
#include "proto/directory.pb.h"

namespace hopstack {
namespace {

using wire::directory::SessionMessage;

// With eight children to a parent, no node gets more than 50 messages a period from 1,000 sensors.
constexpr uint32_t kBitsPerLevel = 3;
constexpr uint32_t kDeepest = 7;
constexpr uint64_t kNodesPerLeaf = 4;
// Sums of these stay finite.
constexpr double kLargestReading = 1e100;
constexpr double kLargestSum = 1e200;

constexpr Duration kLongestLead = 1s;
constexpr Duration kTrustParentFor = 10min;
constexpr int kMostIdlePeriods = 3;
constexpr int kTriesToPassOn = 6;
constexpr size_t kRememberedIds = 4096;

// How long before its parent a node passes its readings on.
Duration lead_for(Duration period) { return std::min(period / (kDeepest + 1), kLongestLead); }

}  // namespace

void Aggregation::Readings::add(const Readings& more) {
  least = count == 0 ? more.least : std::min(least, more.least);
  most = count == 0 ? more.most : std::max(most, more.most);
  count += more.count;
  sum += more.sum;
}

absl::Status Aggregation::add(const std::string& topic, std::string_view reading, Duration period) {
  RETURN_IF_ERROR(topics_.check(topic));
  if (period < kShortestPeriod || period > kLongestPeriod)
    return failure("readings are aggregated over 1 s to 1 h");
  double value = 0;
  if (!absl::SimpleAtod(std::string(reading), &value) || !(std::abs(value) <= kLargestReading) ||
      reading.find_first_of("xX") != reading.npos)
    return failure("\"{}\" cannot be aggregated; give a number such as -21.5",
                   printable_name(reading));

  // The share of the ring that this node holds tells roughly how large the mesh is.
  const KeyRange held = router_->held_keys();
  const uint64_t nodes =
      Address::kMask / (Address(held.last.bits() - held.first.bits()).bits() + 1);
  uint32_t depth = 1;
  while (depth < kDeepest && kNodesPerLeaf << kBitsPerLevel * (depth - 1) < nodes) ++depth;
  const auto branch = static_cast<uint32_t>(runtime_.self.bits() >> (64 - kBitsPerLevel * depth));
  if (gather({topic, period, depth, branch}, {1, value, value, value}) != nullptr)
    return absl::OkStatus();
  return failure("this node aggregates for too many topics already");
}

const Aggregation::Gathering* Aggregation::gather(const Place& place, const Readings& readings) {
  if (gatherings_.size() == kMaxPlaces && !gatherings_.contains(place)) return nullptr;
  Gathering& gathering =
      gatherings_.try_emplace(place, runtime_.timers, [this, place] { on_due(Place(place)); })
          .first->second;
  gathering.readings.add(readings);
  // The root sets the pace, and the others have yet to learn it.
  if (!gathering.timer.is_set())
    gathering.timer.set(runtime_.now + (place.depth == 0 ? place.period : lead_for(place.period)));
  return &gathering;
}

// The root looks its own key up each time, since there must not be two.
void Aggregation::on_due(const Place& place) {
  Gathering& gathering = gatherings_.at(place);
  const Readings readings = std::exchange(gathering.readings, {});
  gathering.idle_periods = readings.count == 0 ? gathering.idle_periods + 1 : 0;
  if (gathering.idle_periods > kMostIdlePeriods) return void(gatherings_.erase(place));
  gathering.timer.set(runtime_.now + place.period);
  if (readings.count == 0) return;
  if (place.depth > 0 && gathering.parent &&
      runtime_.now < gathering.parent_found + kTrustParentFor)
    return pass_on(place, readings, *gathering.parent);

  const Place parent = place.parent();
  const Address topic_key = directory::key_of({directory::Kind::kSubscription, place.topic}, {});
  directory_.look_up({directory::Kind::kSubscription,
                      fmt::format("{:x}/{}/{:x}", topic_key.bits(), parent.depth, parent.branch)},
                     [=, this](const directory::LookupResult& found) {
                       if (found.holders.empty()) return stand_in_for_parent(place, readings);
                       // Of the two holders, the same for all, and low addresses are not favoured.
                       const Address holder = parent.branch % 2 == 0 ? *found.holders.begin()
                                                                     : *found.holders.rbegin();
                       if (const auto still = gatherings_.find(place); still != gatherings_.end()) {
                         still->second.parent = holder;
                         still->second.parent_found = runtime_.now;
                       }
                       pass_on(place, readings, holder);
                     });
}

void Aggregation::pass_on(const Place& from, const Readings& readings, Address to) {
  if (to == runtime_.self.address() || passing_.size() == kMaxPlaces)
    return stand_in_for_parent(from, readings);
  const uint64_t id = runtime_.random.next();
  SessionMessage message;
  auto& aggregate = *message.mutable_aggregate();
  aggregate.set_id(id);
  aggregate.set_topic(from.topic);
  aggregate.set_period_ms(from.period / 1ms);
  aggregate.set_depth(from.parent().depth);
  aggregate.set_branch(from.parent().branch);
  aggregate.set_count(readings.count);
  aggregate.set_sum(readings.sum);
  aggregate.set_least(readings.least);
  aggregate.set_most(readings.most);

  const auto attempt = [=, this, bytes = message.SerializeAsString()](int tries) {
    if (tries < kTriesToPassOn) return send_session_message(runtime_, to, bytes);
    passing_.erase(id);
    if (const auto still = gatherings_.find(from); still != gatherings_.end())
      still->second.parent.reset();
    stand_in_for_parent(from, readings);
  };
  Passing& passing = passing_[id];
  passing.from = from;
  passing.to = to;
  passing.retry.emplace(runtime_, 500ms, 1s, attempt).start();
}

// Above the root are the subscribers.
void Aggregation::stand_in_for_parent(const Place& place, const Readings& readings) {
  if (place.depth > 0) {
    const Gathering* parent = gather(place.parent(), readings);
    return parent != nullptr ? keep_ahead(place, parent->timer.deadline())
                             : runtime_.drops.count(Drop::kTableFull);
  }
  const std::string summary = fmt::format(
      R"({{"count":{},"mean":{},"least":{},"most":{}}})", readings.count,
      readings.sum / static_cast<double>(readings.count), readings.least, readings.most);
  if (!topics_.publish(place.topic, summary, false, [](const Topics::Receipt&) {}).ok())
    runtime_.drops.count(Drop::kTableFull);
}

void Aggregation::on_aggregate(Address from, const wire::directory::Aggregate& given) {
  if (given.is_answer()) return on_answer(from, given.id(), given.due_in_ms() * 1ms);
  const Place place{given.topic(), given.period_ms() * 1ms, given.depth(), given.branch()};
  if (!topics_.check(place.topic).ok() || place.period < kShortestPeriod ||
      place.period > kLongestPeriod || place.depth >= kDeepest ||
      place.branch >> kBitsPerLevel * place.depth != 0 || given.count() == 0 ||
      given.count() > UINT32_MAX || given.least() > given.most() ||
      !(std::abs(given.sum()) + std::abs(given.least()) + std::abs(given.most()) <= kLargestSum)) {
    return runtime_.drops.count(Drop::kBadMessage);
  }
  Duration due_in = place.period;
  if (std::ranges::find(taken_, given.id()) == taken_.end()) {
    if (gather(place, {given.count(), given.sum(), given.least(), given.most()}) == nullptr)
      return runtime_.drops.count(Drop::kTableFull);
    if (taken_.size() == kRememberedIds)
      taken_.erase(taken_.begin(), taken_.begin() + kRememberedIds / 4);
    taken_.push_back(given.id());
  }
  if (const auto found = gatherings_.find(place); found != gatherings_.end())
    due_in = std::max(found->second.timer.deadline() - runtime_.now, Duration());

  SessionMessage answer;
  answer.mutable_aggregate()->set_id(given.id());
  answer.mutable_aggregate()->set_is_answer(true);
  answer.mutable_aggregate()->set_due_in_ms(due_in / 1ms);
  send_session_message(runtime_, from, answer.SerializeAsString());
}

void Aggregation::on_answer(Address from, uint64_t id, Duration due_in) {
  const auto passing = passing_.find(id);
  if (passing == passing_.end() || passing->second.to != from) return;
  keep_ahead(passing->second.from, runtime_.now + due_in);
  passing_.erase(passing);
}

// A small shift is not followed, since each could move a reading from one period to the next.
void Aggregation::keep_ahead(const Place& place, Time parent_due) {
  const auto found = gatherings_.find(place);
  if (found == gatherings_.end() || place.depth == 0) return;
  const Duration lead = lead_for(place.period);
  Time due = std::min(parent_due, runtime_.now + place.period) - lead;
  while (due < runtime_.now + lead / 2) due += place.period;
  Timer& timer = found->second.timer;
  if (std::chrono::abs(due - timer.deadline()) > lead / 2) timer.set(due);
}

}  // namespace hopstack
