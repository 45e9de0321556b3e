#include "tools/lab/namespaces/drill.h"

#include <fmt/ranges.h>
#include <sys/wait.h>

#include <csignal>
#include <numeric>

#include "controlplane/mesh/runtime/text.h"
#include "tools/lab/namespaces/homes.h"
#include "tools/lab/namespaces/pinger.h"
#include "tools/lab/namespaces/resource_usage.h"
#include "tools/lab/namespaces/tcp_streams.h"
#include "tools/lab/rig/fault_plan.h"
#include "tools/lab/rig/median.h"

namespace hopstack {
namespace {

// Those of 64 nodes.
constexpr size_t kMaxCheckedPairs = 2016;
constexpr Duration kAskAgainAfter = 100ms;
// TCP waits up to this long before it tries again.
constexpr Duration kLongestBackOff = 120s;

absl::Status carry_out(const FaultStep& step, const Lab& lab, Homes& homes) {
  using enum Fault::Kind;
  const Fault& fault = step.fault;
  if (fault.kind == kGarble) return lab.wiring().set_garbling(fault.nodes[0], !step.undoes);
  if (fault.kind > kPartition) return homes.carry_out(step);
  if (step.undoes) {
    return fault.kind == kKill ? lab.apply({.kind = Event::Kind::kStart, .nodes = fault.nodes})
                               : lab.mend(fault.links);
  }

  switch (fault.kind) {
    case kKill: return lab.apply({.kind = Event::Kind::kKill, .nodes = fault.nodes});
    case kRestart: return lab.apply({.kind = Event::Kind::kRestart, .nodes = fault.nodes});
    case kReload:
      if (const std::optional<pid_t> process = lab.process_of(fault.nodes[0]))
        kill(*process, SIGHUP);
      return absl::OkStatus();
    case kCut:
    case kSilentCut:
    case kPartition: return lab.cut(fault.links, fault.kind != kCut);
    case kLoss: return lab.spoil(fault.links, fault.loss);
    default: break;
  }
  for (size_t i = 0; i < fault.flaps.size(); ++i) {
    RETURN_IF_ERROR(i % 2 == 0 ? lab.cut(fault.links, false) : lab.mend(fault.links));
    std::this_thread::sleep_for(fault.flaps[i]);
  }
  return lab.mend(fault.links);
}

Json recoveries_by_kind(const Json& steps) {
  Json rows = Json::array();
  for (const std::string_view kind : Fault::kNames) {
    std::vector<double> times;
    size_t faults = 0;
    for (const Json& step : steps) {
      if (step["fault"] != kind || step["recovery_ms"].is_null()) continue;
      faults += step["undone"] ? 0 : 1;
      times.push_back(step["recovery_ms"]);
    }
    if (times.empty()) continue;
    rows.push_back({{"fault", kind},
                    {"survived", faults},
                    {"median_recovery_ms", median_of(times)},
                    {"worst_recovery_ms", std::ranges::max(times)}});
  }
  return rows;
}

class Drill {
 public:
  Drill(const Lab& lab, const DrillOptions& options, Homes& homes, Pinger pinger)
      : lab_(lab),
        homes_(homes),
        options_(options),
        limit_(from_seconds(options.recovery_seconds)),
        pinger_(std::move(pinger)),
        random_(options.seed),
        runs_(lab.rig().nodes.size(), true) {}

  absl::StatusOr<DrillResult> run(const std::function<bool(const Json&)>& on_step) {
    RETURN_IF_ERROR(prepare());
    FaultPlan plan(lab_.rig(), options_.seed, victims());
    for (bool goes_on = true; goes_on && failures_.empty() && !has_had_enough();) {
      const FaultStep step = plan.next();
      take(step);
      goes_on = on_step(steps_.back());
      std::this_thread::sleep_for(step.pause);
    }
    for (std::optional<FaultStep> step; failures_.empty() && (step = plan.undo_one());) {
      take(*step);
      on_step(steps_.back());
    }
    if (failures_.empty()) drain_streams();
    if (failures_.empty()) note(compare_holdings());
    return DrillResult{report(), streams_->throughput()};
  }

 private:
  static Time now() { return std::chrono::steady_clock::now(); }
  const std::string& name_of(NodeIndex node) const { return lab_.rig().nodes[node].name; }
  std::string host_name(NodeIndex host) const {
    return host < runs_.size() ? fmt::format("\"{}\"", name_of(host)) : homes_.name_of(host);
  }

  // What has been learnt up to an error is still reported.
  void note(const absl::Status& status) {
    if (!status.ok()) failures_.push_back(message_of(status));
  }

  // Only a source that writes its path can go round a node that garbles, and a home would have to
  // choose another uplink too.
  FaultPlan::Victims victims() const {
    FaultPlan::Victims victims = homes_.gateways();
    const Yaml* routing = lab_.rig().config.find("routing");
    const Yaml* protocol = routing != nullptr ? routing->find("protocol") : nullptr;
    const std::string name = protocol != nullptr ? folded(protocol->text().value_or("")) : "ssr";
    if (!victims.empty() || (name != "ssr" && name != "hybrid")) return victims;
    std::vector<NodeIndex>& nodes = victims[Fault::Kind::kGarble];
    while (nodes.size() < runs_.size()) nodes.push_back(nodes.size());
    return victims;
  }

  GroundTruth truth() const {
    const std::vector<bool> usable = lab_.usable_links();
    return {lab_.rig(), [&](size_t link) {
              const auto [one, other] = lab_.rig().links[link].pair();
              return usable[link] && !garbling_.contains(one) && !garbling_.contains(other);
            }};
  }

  std::vector<NodePair> draw_pairs(size_t most) {
    const GroundTruth mesh = truth();
    return mesh.draw_pairs(std::min(most, mesh.connected_pairs()), random_);
  }

  // The daemons are measured once they have their sessions and have carried the streams.
  absl::Status prepare() {
    Event start{.kind = Event::Kind::kStart, .nodes = std::vector<NodeIndex>(runs_.size())};
    std::iota(start.nodes.begin(), start.nodes.end(), 0);
    RETURN_IF_ERROR(lab_.apply({.kind = Event::Kind::kHeal}));
    RETURN_IF_ERROR(lab_.apply(start));
    if (truth().connected_pairs() == 0) return failure("the lab has no link that could break");

    std::vector<NodePair> stream_ends;
    for (auto [from, to] : draw_pairs(options_.streams)) {
      if (!homes_.is_open(to)) std::swap(from, to);
      if (homes_.is_open(to)) stream_ends.emplace_back(from, to);
    }
    wait_for_pairs("before any fault");
    if (!failures_.empty()) return failure("{}", failures_.front());
    ASSIGN_OR_RETURN(streams_, TcpStreams::open(lab_, stream_ends));
    drain_streams();
    // A gateway forwards before it has started its helpers. One may warn for good, and is measured
    // all the same.
    for (const Time deadline = now() + limit_; !homes_.are_served() && now() < deadline;)
      std::this_thread::sleep_for(kAskAgainAfter);
    ASSIGN_OR_RETURN(before_, measure_holdings(lab_));
    streams_->set_sending(true);
    began_ = now();
    return absl::OkStatus();
  }

  bool has_had_enough() const {
    return options_.minutes > 0 ? now() - began_ >= from_seconds(60 * options_.minutes)
                                : faults_ >= options_.faults;
  }

  void take(const FaultStep& step) {
    const Fault& fault = step.fault;
    Json row{{"at_seconds", in_seconds(now() - began_)},
             {"fault", fault.name()},
             {"undone", step.undoes},
             {"nodes", Json::array()}};
    for (const NodeIndex node : fault.nodes) row["nodes"].push_back(name_of(node));
    if (fault.kind == Fault::Kind::kLoss) row["loss"] = fault.loss;

    // A restart must not hide a crash.
    check_daemons();
    if (failures_.empty()) note(carry_out(step, lab_, homes_));
    if (fault.kind == Fault::Kind::kKill) runs_[fault.nodes[0]] = step.undoes;
    if (fault.kind == Fault::Kind::kGarble && garbling_.erase(fault.nodes[0]) == 0)
      garbling_.insert(fault.nodes[0]);
    faults_ += step.undoes ? 0 : 1;
    const Time made = now();
    if (failures_.empty()) {
      row["pairs"] = wait_for_pairs(fmt::format("after step {}", steps_.size() + 1));
      row["recovery_ms"] = std::round(in_milliseconds(now() - made));
      check_daemons();
      check_homes_are_closed();
    }
    if (!failures_.empty()) row["recovery_ms"] = nullptr;
    steps_.push_back(std::move(row));
  }

  // Returns how many there are.
  size_t wait_for_pairs(std::string_view when) {
    std::vector<NodePair> pairs = draw_pairs(kMaxCheckedPairs);
    std::ranges::sample(homes_.open_pairs(truth(), runs_), std::back_inserter(pairs),
                        kMaxCheckedPairs, random_);
    const std::vector<NodePair> silent = pinger_.find_silent(pairs, limit_, kAskAgainAfter);
    if (!silent.empty()) {
      failures_.push_back(
          fmt::format("{}, {} of {} pairs have not answered in {} s, such as {} and {}", when,
                      silent.size(), pairs.size(), options_.recovery_seconds,
                      host_name(silent[0].first), host_name(silent[0].second)));
    }
    return pairs.size();
  }

  void check_homes_are_closed() {
    const std::vector<NodePair> pairs = homes_.closed_pairs();
    const std::vector<NodePair> silent = pinger_.find_silent(pairs, kAskAgainAfter, kAskAgainAfter);
    for (const NodePair& pair : pairs) {
      if (std::ranges::count(silent, pair) == 0)
        failures_.push_back(
            fmt::format("{} reaches {}", host_name(pair.first), host_name(pair.second)));
    }
  }

  void check_daemons() {
    while (waitpid(-1, nullptr, WNOHANG) > 0) continue;
    for (NodeIndex node = 0; node < runs_.size(); ++node) {
      if (!runs_[node] || lab_.process_of(node)) continue;
      failures_.push_back(fmt::format("the daemon of \"{}\" has ended unasked; see {}",
                                      name_of(node), (lab_.folder_of(node) / "log").string()));
    }
  }

  void drain_streams() {
    streams_->set_sending(false);
    const Time deadline = now() + kLongestBackOff + limit_;
    while (!streams_->are_drained() && now() < deadline) std::this_thread::sleep_for(20ms);
    for (const TcpStreams::Totals& totals : streams_->all_totals()) {
      const std::string trouble = totals.wrong > 0
                                      ? fmt::format("has had {} wrong bytes", totals.wrong)
                                  : !totals.trouble.empty()        ? "has ended: " + totals.trouble
                                  : totals.received != totals.sent ? "is stuck"
                                                                   : "";
      if (trouble.empty()) continue;
      failures_.push_back(fmt::format("the stream from \"{}\" to \"{}\" {}",
                                      name_of(totals.ends.first), name_of(totals.ends.second),
                                      trouble));
    }
  }

  // What waits for a timer gets the time of a recovery to be given back.
  absl::Status compare_holdings() {
    const Time deadline = now() + limit_;
    do {
      ASSIGN_OR_RETURN(const ResourceUsage after, measure_holdings(lab_));
      resources_.clear();
      failures_.clear();
      for (size_t i = 0; i < kResources.size(); ++i) compare(kResources[i], before_[i], after[i]);
    } while (!failures_.empty() && now() < deadline);
    return absl::OkStatus();
  }

  void compare(const Resource& resource, const std::vector<int64_t>& before,
               const std::vector<int64_t>& after) {
    std::vector<int64_t> growth(before.size());
    std::ranges::transform(after, before, growth.begin(), std::minus());
    const NodeIndex worst = std::ranges::max_element(growth) - growth.begin();
    resources_.push_back({{"resource", resource.name},
                          {"before", std::reduce(before.begin(), before.end())},
                          {"after", std::reduce(after.begin(), after.end())},
                          {"most_growth", growth[worst]},
                          {"at", name_of(worst)},
                          {"allowance", resource.allowance}});
    if (growth[worst] <= resource.allowance) return;
    failures_.push_back(fmt::format("\"{}\" holds {} {}, and began with {}", name_of(worst),
                                    after[worst], resource.name, before[worst]));
  }

  Json report() const {
    Json report{{"seed", options_.seed},
                {"nodes", runs_.size()},
                {"seconds", in_seconds(now() - began_)},
                {"faults", faults_},
                {"survived", 0},
                {"worst_recovery_ms", nullptr},
                {"passed", failures_.empty()},
                {"failures", failures_},
                {"by_kind", recoveries_by_kind(steps_)},
                {"streams", Json::array()},
                {"resources", resources_},
                {"steps", steps_}};
    for (const Json& kind : report["by_kind"]) {
      report["survived"] = report["survived"].get<size_t>() + kind["survived"].get<size_t>();
      report["worst_recovery_ms"] =
          std::max(report["worst_recovery_ms"], kind["worst_recovery_ms"]);
    }
    for (const TcpStreams::Totals& totals : streams_->all_totals()) {
      report["streams"].push_back({{"from", name_of(totals.ends.first)},
                                   {"to", name_of(totals.ends.second)},
                                   {"sent_bytes", totals.sent},
                                   {"received_bytes", totals.received},
                                   {"wrong_bytes", totals.wrong}});
    }
    return report;
  }

  const Lab& lab_;
  Homes& homes_;
  const DrillOptions options_;
  const Duration limit_;
  Pinger pinger_;
  std::mt19937_64 random_;
  std::vector<bool> runs_;  // which daemons should
  std::set<NodeIndex> garbling_;
  std::unique_ptr<TcpStreams> streams_;
  ResourceUsage before_;
  Time began_;
  size_t faults_ = 0;
  Json steps_ = Json::array();
  Json resources_ = Json::array();
  std::vector<std::string> failures_;
};

}  // namespace

absl::StatusOr<DrillResult> run_drill(const Lab& lab, const DrillOptions& options,
                                      const std::function<bool(const Json&)>& on_step) {
  ASSIGN_OR_RETURN(const std::vector<Address> addresses, lab.addresses());
  std::vector<Pinger::Host> hosts;
  for (NodeIndex node = 0; node < addresses.size(); ++node)
    hosts.push_back({lab.wiring().namespace_of(node), addresses[node].host()});
  ASSIGN_OR_RETURN(const std::unique_ptr<Homes> homes, Homes::build(lab, hosts));
  ASSIGN_OR_RETURN(Pinger pinger, Pinger::open(hosts));
  return Drill(lab, options, *homes, std::move(pinger)).run(on_step);
}

}  // namespace hopstack
