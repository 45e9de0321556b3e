#include "tools/lab/sim/simulation.h"

#include <cmath>

namespace hopstack {
namespace {

// Long enough for every node to notice a silent cut on an idle link, and to mend what lay on it.
constexpr Duration kQuietAfterChurn = 20s;

double rounded(double value) { return std::round(value * 1e4) / 1e4; }

Json summary_of(std::vector<double> values) {
  if (values.empty()) return nullptr;
  std::ranges::sort(values);
  const auto count = static_cast<double>(values.size());
  const auto at = [&](double share) {
    return rounded(values[static_cast<size_t>(share * (count - 1))]);
  };
  return {{"mean", rounded(std::accumulate(values.begin(), values.end(), 0.0) / count)},
          {"median", at(0.5)},
          {"p99", at(0.99)},
          {"max", at(1)}};
}

Json summary_per_node(const Network& network, absl::FunctionRef<uint64_t(NodeIndex)> figure) {
  std::vector<double> values;
  for (NodeIndex node = 0; node < network.size(); ++node) {
    if (network.simulated(node) != nullptr) values.push_back(static_cast<double>(figure(node)));
  }
  return summary_of(std::move(values));
}

// Counts the control traffic of one stage after another.
class TrafficMeter {
 public:
  explicit TrafficMeter(const Network& network) : network_(network) {}

  Json take_reading() {
    Network::Traffic total;
    std::map<std::string, uint64_t> by_kind;
    for (NodeIndex node = 0; node < network_.size(); ++node) {
      total.control_frames += network_.traffic(node).control_frames;
      total.control_bytes += network_.traffic(node).control_bytes;
      total.data_frames += network_.traffic(node).data_frames;
      if (network_.simulated(node) == nullptr) continue;
      for (const auto& [kind, count] : network_.simulated(node)->node().protocol().counters()) {
        // A count that has fallen began again with a restart.
        const uint64_t before = std::exchange(last_count(kind, node), count);
        if (count != before) by_kind[kind] += count > before ? count - before : count;
      }
    }
    const Network::Traffic before = std::exchange(last_, total);
    const uint64_t messages = total.control_frames - before.control_frames;
    const uint64_t bytes = total.control_bytes - before.control_bytes;
    const auto per_node = [this](uint64_t count) {
      return rounded(static_cast<double>(count) / static_cast<double>(network_.size()));
    };
    return {
        {"seconds", rounded(in_seconds(network_.now() - std::exchange(since_, network_.now())))},
        {"messages", messages},
        {"bytes", bytes},
        {"messages_per_node", per_node(messages)},
        {"bytes_per_node", per_node(bytes)},
        {"by_kind", by_kind},
        {"data_messages", total.data_frames - before.data_frames}};
  }

 private:
  uint64_t& last_count(const std::string& kind, NodeIndex node) {
    return last_counts_.try_emplace(kind, network_.size()).first->second[node];
  }

  const Network& network_;
  Network::Traffic last_;
  std::map<std::string, std::vector<uint64_t>> last_counts_;
  Time since_;
};

Json seconds_until(std::optional<Time> settled, Time began) {
  return settled ? Json(rounded(in_seconds(*settled - began))) : Json(nullptr);
}

void report_pairs(const Network& network, const GroundTruth& truth,
                  const std::vector<NodePair>& pairs,
                  const std::vector<std::optional<Delivery>>& deliveries,
                  SimulationResult& result) {
  const auto name = [&](NodeIndex node) { return network.rig().nodes[node].name; };
  std::map<std::string_view, std::vector<double>> figures;
  std::vector<uint64_t> load(network.size());
  for (size_t i = 0; i < pairs.size(); ++i) {
    Json line{{"src", name(pairs[i].first)}, {"dst", name(pairs[i].second)}, {"path", nullptr}};
    if (const std::optional<Delivery>& delivery = deliveries[i]) {
      const std::vector<NodeIndex>& path = delivery->trace.nodes;
      for (const NodeIndex node : path) line["path"].push_back(name(node));
      for (size_t hop = 1; hop + 1 < path.size(); ++hop) ++load[path[hop]];
      figures["stretch"].push_back(1.0 * truth.cost_of(path) / truth.shortest(pairs[i]));
      figures["hops"].push_back(static_cast<double>(path.size() - 1));
      figures["setup_ms"].push_back(in_milliseconds(delivery->delay));
      figures["header_bytes"].push_back(static_cast<double>(delivery->trace.header_size));
    }
    result.paths += line.dump() + "\n";
    if (result.survey)
      result.survey->add_pair(
          truth, pairs[i], deliveries[i] ? deliveries[i]->trace.nodes : std::vector<NodeIndex>());
  }
  Json& report = result.report;
  const size_t delivered = figures["hops"].size();
  report["pairs"] = pairs.size();
  report["delivered"] = delivered;
  report["delivery"] =
      pairs.empty() ? Json(nullptr)
                    : Json(static_cast<double>(delivered) / static_cast<double>(pairs.size()));
  for (const char* key : {"stretch", "hops", "setup_ms", "header_bytes"})
    report[key] = summary_of(figures[key]);
  report["transit_pairs_per_node"] =
      summary_per_node(network, [&](NodeIndex node) { return load[node]; });
}

std::vector<Duration> last_changes(const Network& network) {
  std::vector<Duration> times(network.size());
  for (NodeIndex node = 0; node < network.size(); ++node) {
    if (const SimulatedNode* running = network.simulated(node))
      times[node] = std::max(running->node().protocol().last_change(), Time()) - Time();
  }
  return times;
}

void survey_nodes(const Network& network, const std::vector<Duration>& converged, Survey& survey) {
  std::map<std::string, NodeIndex> by_address;
  for (NodeIndex node = 0; node < network.size(); ++node)
    by_address[network.address(node).to_string()] = node;
  for (NodeIndex index = 0; index < network.size(); ++index) {
    if (network.simulated(index) == nullptr) continue;
    Survey::Node& node = survey.nodes[index];
    node.runs = true;
    node.last_change = converged[index];
    node.data_frames = network.traffic(index).data_frames;
    node.control_bytes = network.traffic(index).control_bytes;
    const auto head = by_address.find(network.simulated(index)->node().protocol().facts()["head"]);
    if (head != by_address.end()) node.head = head->second;
  }
}

void report_nodes(const Network& network, Json& report) {
  const auto state = [&](NodeIndex node) {
    return network.simulated(node)->node().protocol().state_size();
  };
  report["control_messages_per_node"] = summary_per_node(
      network, [&](NodeIndex node) { return network.traffic(node).control_frames; });
  report["known_nodes_per_node"] =
      summary_per_node(network, [&](NodeIndex node) { return state(node).nodes; });
  report["known_links_per_node"] =
      summary_per_node(network, [&](NodeIndex node) { return state(node).links; });

  const DropCounters drops = network.drops();
  report["drops"] = Json::object();
  for (size_t reason = 0; reason < kDropNames.size(); ++reason) {
    if (const uint64_t count = drops[static_cast<Drop>(reason)])
      report["drops"][std::string(kDropNames[reason])] = count;
  }
}

}  // namespace

absl::StatusOr<SimulationResult> simulate(Rig rig, const SimulationOptions& options,
                                          const FileReader& read_file, const Progress& progress) {
  ASSIGN_OR_RETURN(const std::unique_ptr<Network> built,
                   Network::build(std::move(rig), options.seed, read_file));
  Network& network = *built;
  SimulationResult result;
  Json& report = result.report = {{"protocol", network.config(0).routing.protocol},
                                  {"seed", options.seed},
                                  {"nodes", network.size()},
                                  {"links", network.rig().links.size()},
                                  {"remarks", network.rig().remarks}};
  TrafficMeter meter(network);
  Json control;

  network.start_all();
  report["convergence_seconds"] = seconds_until(settle(network, 1s, 120s, progress), Time());
  control["bootstrap"] = meter.take_reading();
  const std::vector<Duration> converged = last_changes(network);

  FlowLog flows(network.rig());
  if (network.rig().scenario.duration > 0s) {
    play_scenario(network, flows, progress);
    report["flows"] = flows.to_json();
    control["scenario"] = meter.take_reading();
    const Time ended = network.now();
    report["reconvergence_seconds"] =
        seconds_until(settle(network, kQuietAfterChurn, 300s, progress), ended);
    control["reconvergence"] = meter.take_reading();
  }

  // The pairs depend on the seed and the mesh alone, so every protocol gets the same ones.
  const GroundTruth truth = network.ground_truth();
  std::mt19937_64 random(options.seed);
  const std::vector<NodePair> pairs = truth.draw_pairs(options.pairs, random);
  if (options.warm_up_rounds > 0) {
    warm_up(network, options.warm_up_rounds, pairs, progress);
    control["warm_up"] = meter.take_reading();
  }
  if (options.surveys) {
    result.survey.emplace(network.rig(), [&](size_t link) { return network.is_usable(link); });
    result.survey->protocol = report["protocol"];
    result.survey->throughput = flows.throughput();
  }
  report_pairs(network, truth, pairs, send_between(network, pairs, progress), result);
  control["pairs"] = meter.take_reading();
  report_nodes(network, report);
  if (result.survey) survey_nodes(network, converged, *result.survey);
  if (options.idle > 0s) {
    network.run_for(options.idle);
    control["idle"] = meter.take_reading();
  }
  report["control"] = control;
  return result;
}

}  // namespace hopstack
