#include "tools/lab/bench/ssr_run.h"

#include <fmt/core.h>

#include <cmath>

#include "controlplane/mesh/routing/ssr/ssr.h"
#include "tools/lab/rig/rig_reader.h"
#include "tools/lab/sim/network.h"

namespace hopstack {
namespace {

constexpr int kStepsInRound = 10;
constexpr Duration kStep = 100ms;
constexpr Duration kLongestSearch = 3s;
// As in the paper, each point is of this many answers at least.
constexpr size_t kAnswersInPoint = 1000;
constexpr size_t kPathsInPoint = 300;
constexpr size_t kFinalPaths = 8000;
constexpr double kConvergedPercent = 5;

using Nodes = std::vector<NodeIndex>;

double ratio(auto part, auto whole) {
  return static_cast<double>(part) / static_cast<double>(whole);
}

Json shares_by_length(const std::vector<Nodes>& paths) {
  std::map<size_t, size_t> counts;
  for (const Nodes& path : paths) ++counts[path.size() - 1];
  Json points = Json::array();
  size_t so_far = 0;
  for (const auto& [hops, count] : counts)
    points.push_back({hops, 100 * ratio(so_far += count, paths.size())});
  return points;
}

double mean_hops(const std::vector<Nodes>& paths) {
  size_t hops = 0;
  for (const Nodes& path : paths) hops += path.size() - 1;
  return ratio(hops, paths.size());
}

// By least squares on logarithmic axes.
double power_of(const Json& points) {
  double x = 0;
  double y = 0;
  double xx = 0;
  double xy = 0;
  for (const Json& point : points) {
    x += std::log(point[0].get<double>());
    y += std::log(point[1].get<double>());
    xx += std::pow(std::log(point[0].get<double>()), 2);
    xy += std::log(point[0].get<double>()) * std::log(point[1].get<double>());
  }
  const auto count = static_cast<double>(points.size());
  return (count * xy - x * y) / (count * xx - x * x);
}

class Observer {
 public:
  explicit Observer(Network& network)
      : network_(network), truth_(network.ground_truth()), reachable_(network.size()) {
    for (const Nodes& component : truth_.components()) {
      for (const NodeIndex member : component) reachable_[member] = &component;
    }
    for (NodeIndex node = 0; node < network.size(); ++node)
      by_address_[network.address(node)] = node;
  }

  void run_round(bool is_last);
  Json report();

 private:
  struct Request {
    NodeIndex from;
    Address to;
    Time asked;
  };

  const Node& node(NodeIndex index) const { return network_.simulated(index)->node(); }
  uint64_t total_of(const std::string& kind) const;
  void collect_routes();
  void add_point();
  double stretch_of(std::span<const Nodes> paths) const;
  Json loads_by_degree(const std::vector<Nodes>& paths) const;
  void report_distances();

  Network& network_;
  const GroundTruth truth_;
  std::vector<const Nodes*> reachable_;  // from each node; null if that has no link
  absl::flat_hash_map<Address, NodeIndex> by_address_;
  std::vector<Request> open_;
  std::vector<Nodes> found_;  // since the last point
  std::vector<Nodes> final_;
  uint64_t misses_ = 0;
  uint64_t answers_ = 0;
  Json report_{
      {"requests_to_converge", nullptr}, {"notifications", nullptr}, {"highest_stretch", 1.0}};
};

void Observer::run_round(bool is_last) {
  for (NodeIndex step = 0; step < kStepsInRound; ++step) {
    const Duration pause = kStep * kStepsInRound / network_.size();
    for (NodeIndex from = step; from < network_.size(); from += kStepsInRound) {
      network_.run_for(pause);
      if (reachable_[from] == nullptr || network_.simulated(from) == nullptr) continue;
      const Nodes& others = *reachable_[from];
      const Address to = network_.address(others[network_.random()() % others.size()]);
      if (to == network_.address(from) || node(from).has_route(to)) continue;
      network_.drive(from, [&](Node& asker) { asker.find_route(network_.now(), to); });
      open_.push_back({from, to, network_.now()});
    }
    const size_t before = found_.size();
    collect_routes();
    for (size_t i = before; is_last && i < found_.size() && final_.size() < kFinalPaths; ++i)
      final_.push_back(found_[i]);
    add_point();
  }
}

uint64_t Observer::total_of(const std::string& kind) const {
  uint64_t sum = 0;
  for (NodeIndex index = 0; index < network_.size(); ++index)
    sum += network_.simulated(index) != nullptr ? node(index).protocol().counters()[kind] : 0;
  return sum;
}

void Observer::collect_routes() {
  std::erase_if(open_, [this](const Request& request) {
    if (!node(request.from).has_route(request.to))
      return network_.now() > request.asked + kLongestSearch;
    for (const RouteView& route : node(request.from).protocol().routes()) {
      if (route.destination != request.to) continue;
      Nodes& path = found_.emplace_back();
      for (const Path::Hop& hop : route.path) path.push_back(by_address_.at(hop.node.address()));
    }
    return true;
  });
}

// A miss is a request that ends at another node. Its source tries again, which is one more request.
void Observer::add_point() {
  const uint64_t misses = total_of("unreachable") - misses_;
  const uint64_t answers = misses + found_.size();
  if (answers < std::min(kAnswersInPoint, network_.size() / 2)) return;
  misses_ += misses;
  const double requests = ratio(answers_ += answers, network_.size());
  const double percent = 100 * ratio(misses, answers);
  report_["misses"].push_back({requests, percent});
  if (percent >= kConvergedPercent) {
    report_["requests_to_converge"] = report_["notifications"] = nullptr;
  } else if (report_["requests_to_converge"].is_null()) {
    report_["requests_to_converge"] = requests;
    report_["notifications"] = ratio(total_of("successor_notification"), network_.size());
  }
  if (found_.empty()) return;
  std::ranges::shuffle(found_, network_.random());
  const double stretch =
      stretch_of(std::span(found_).first(std::min(found_.size(), kPathsInPoint)));
  report_["stretches"].push_back({requests, stretch});
  report_["highest_stretch"] = std::max(report_["highest_stretch"].get<double>(), stretch);
  found_.clear();
}

double Observer::stretch_of(std::span<const Nodes> paths) const {
  double sum = 0;
  for (const Nodes& path : paths)
    sum += ratio(truth_.cost_of(path), truth_.shortest({path.front(), path.back()}));
  return ratio(sum, paths.size());
}

// Nodes whose degrees are within a factor of √2 make one point.
Json Observer::loads_by_degree(const std::vector<Nodes>& paths) const {
  struct Group {
    size_t nodes = 0;
    size_t degrees = 0;
    size_t paths = 0;
  };
  std::map<int, Group> groups;
  const auto group_of = [&](NodeIndex index) -> Group& {
    return groups[static_cast<int>(2 *
                                   std::log2(std::max<size_t>(node(index).links().degree(), 1)))];
  };
  for (NodeIndex index = 0; index < network_.size(); ++index) {
    ++group_of(index).nodes;
    group_of(index).degrees += node(index).links().degree();
  }
  for (const Nodes& path : paths) {
    for (const NodeIndex index : path) ++group_of(index).paths;
  }
  Json points = Json::array();
  for (const auto& [key, group] : groups) {
    if (group.paths > 0)
      points.push_back({ratio(group.degrees, group.nodes),
                        1000 * ratio(group.paths, group.nodes * paths.size())});
  }
  return points;
}

// Upwards round the ring, scaled to the paper's addresses of 32 bits. Far below the mean distance
// to a successor, there are too few to draw.
void Observer::report_distances() {
  const uint64_t least = (uint64_t{1} << 32) / network_.size() / 32;
  std::map<int, size_t> counts;
  size_t entries = 0;
  for (NodeIndex index = 0; index < network_.size(); ++index) {
    for (const NodeId cached : ssr::cached_nodes_of(node(index).protocol())) {
      const uint64_t distance = (cached.bits() - node(index).id().bits()) >> 32;
      if (distance < least) continue;
      ++counts[static_cast<int>(2 * std::log2(distance))];
      ++entries;
    }
  }
  for (const auto& [bin, count] : counts) {
    const double from = std::exp2(bin / 2.0);
    const double share = from * (std::numbers::sqrt2 - 1) / std::exp2(32);
    report_["distances"].push_back({from, ratio(count, network_.size())});
    report_["random_distances"].push_back({from, share * ratio(entries, network_.size())});
  }
}

Json Observer::report() {
  std::vector<Nodes> shortest;
  shortest.reserve(final_.size());
  for (const Nodes& path : final_)
    shortest.push_back(truth_.shortest_path({path.front(), path.back()}));
  report_["stretch"] = final_.empty() ? Json() : Json(stretch_of(final_));
  for (const auto& [prefix, paths] :
       {std::pair(std::string(), &final_), {"shortest_", &shortest}}) {
    report_[prefix + "lengths"] = shares_by_length(*paths);
    report_[prefix + "loads"] = loads_by_degree(*paths);
    report_[prefix + "load_power"] = power_of(report_[prefix + "loads"]);
  }
  report_["extra_hops"] = mean_hops(final_) - mean_hops(shortest);
  report_distances();
  for (const char* key : {"misses", "stretches"}) report_.emplace(key, Json::array());
  return report_;
}

}  // namespace

absl::StatusOr<Json> perform(const SsrRun& run) {
  const Json document{
      {"generate", {{"shape", run.shape}, {"nodes", run.nodes}, {"seed", run.seed}}},
      {"config", {{"routing", {{"ssr", {{"rules", run.rules}, {"cache_size", run.cache_size}}}}}}}};
  ASSIGN_OR_RETURN(Rig rig, parse_rig(document.dump(), "ssr.yaml", {}, nullptr));
  ASSIGN_OR_RETURN(const auto network, Network::build(std::move(rig), run.seed, nullptr));
  network->start_all();
  Observer observer(*network);
  for (uint64_t round = 1; round <= run.rounds; ++round) observer.run_round(round == run.rounds);
  Json report = observer.report();
  report.update({{"shape", run.shape},
                 {"nodes", run.nodes},
                 {"cache_size", run.cache_size},
                 {"rules", run.rules}});
  return report;
}

}  // namespace hopstack
