#include "tools/lab/bench/overhead.h"

#include <absl/strings/numbers.h>
#include <fmt/format.h>

#include <random>

#include "controlplane/host/linux/process.h"
#include "controlplane/mesh/protocols.h"
#include "tools/lab/bench/figures.h"
#include "tools/lab/rig/rig_reader.h"
#include "tools/lab/sim/simulation.h"

namespace hopstack {
namespace {

constexpr double kRange = 250;
// 1,500 m square for 128 nodes, which gives each about ten neighbours.
constexpr double kAreaPerNode = 1500.0 * 1500 / 128;
constexpr double kLeastSpeed = 1;
constexpr double kFlowsStartWithin = 2;
constexpr size_t kOneInSoManyLacksSignalling = 10;
constexpr std::string_view kWithoutGps = "hybrid-without-gps";
constexpr std::string_view kWithDefaultProbes = "hybrid-default-probes";

std::string in_a_rig(double seconds) { return fmt::format("{:.6f}s", seconds); }

// A rig, written as JSON so that the ns-3 peer can read it too.
Json make_rig(const OverheadOptions& options, size_t pairs, uint64_t seed) {
  std::mt19937_64 random(seed);
  const auto between = [&](double least, double most) {
    return std::uniform_real_distribution(least, most)(random);
  };
  const double side = std::sqrt(kAreaPerNode * static_cast<double>(options.nodes));
  const auto anywhere = [&] { return Point{between(0, side), between(0, side)}; };
  Json rig{{"range", kRange},
           {"duration", in_a_rig(options.seconds)},
           {"port_config", {{"probe_interval", "2s"}, {"probe_misses", 2}}}};
  Json on_channel;
  for (size_t node = 0; node < options.nodes; ++node) {
    Point at = anywhere();
    rig["nodes"].push_back({{"name", node}, {"position", {at.x, at.y}}});
    if (node % kOneInSoManyLacksSignalling != 1) on_channel.push_back(node);
    for (double time = 0; time < options.seconds && options.top_speed > 0;) {
      const Point to = anywhere();
      const double speed = between(std::min(kLeastSpeed, options.top_speed), options.top_speed);
      rig["events"].push_back(
          {{"at", in_a_rig(time)}, {"move", node}, {"to", {to.x, to.y}}, {"speed", speed}});
      time += distance(std::exchange(at, to), to) / speed;
    }
  }
  rig["links"].push_back({{"segment", on_channel}, {"signalling", true}, {"delay", "250ms"}});
  for (size_t pair = 0; pair < pairs; ++pair) {
    const size_t from = random() % options.nodes;
    const size_t to = (from + 1 + random() % (options.nodes - 1)) % options.nodes;
    rig["flows"].push_back({{"from", from},
                            {"to", to},
                            {"start", in_a_rig(between(0, kFlowsStartWithin))},
                            {"every", "0.25s"},
                            {"size", 64}});
  }
  return rig;
}

// The same fields as the ns-3 peer prints.
absl::StatusOr<Json> run_own(const Json& given, const std::string& protocol, uint64_t seed) {
  Json document = given;
  document["config"]["routing"]["protocol"] = protocol.starts_with("hybrid") ? "hybrid" : protocol;
  if (protocol == kWithDefaultProbes) document.erase("port_config");
  document["gps"] = protocol != kWithoutGps;
  ASSIGN_OR_RETURN(Rig rig, parse_rig(document.dump(), "overhead.yaml", {}, nullptr));
  ASSIGN_OR_RETURN(const SimulationResult result,
                   simulate(std::move(rig), {.pairs = 0, .seed = seed}, nullptr, {}));
  const Json& traffic = result.report["control"]["scenario"];
  uint64_t sent = 0;
  uint64_t delivered = 0;
  for (const Json& flow : result.report["flows"]) {
    sent += flow["sent"].get<uint64_t>();
    delivered += flow["delivered"].get<uint64_t>();
  }
  return Json{{"control_messages", traffic["messages"]},
              {"control_bytes", traffic["bytes"]},
              {"data_messages", traffic["data_messages"]},
              {"sent", sent},
              {"delivered", delivered}};
}

absl::StatusOr<Json> run_peer(const Json& rig, const std::string& protocol, uint64_t seed) {
  ASSIGN_OR_RETURN(
      const std::string output,
      run_program({own_program("hopstack-ns3"), protocol, std::to_string(seed)}, rig.dump()));
  Json counts = Json::parse(output, nullptr, false);
  if (!counts.is_object()) return failure("hopstack-ns3 printed no report: {}", output);
  return counts;
}

double percent(const Json& part, double whole) {
  return whole > 0 ? std::round(1000 * part.get<double>() / whole) / 10 : 0;
}

absl::StatusOr<std::vector<size_t>> read_pairs(const std::vector<std::string>& given) {
  if (given.empty()) return std::vector<size_t>{10, 20, 30, 40, 50, 60, 70};
  std::vector<size_t> counts;
  for (const std::string& text : given) {
    if (!absl::SimpleAtoi(text, &counts.emplace_back()) || counts.back() == 0 ||
        counts.back() > 10'000) {
      return usage_failure("--pairs takes numbers from 1 to 10000");
    }
  }
  return counts;
}

// Of the runs of one protocol and number of pairs.
Json means_of(std::span<const Json> runs) {
  Json row{{"protocol", runs[0]["protocol"]}, {"pairs", runs[0]["pairs"]}};
  for (const std::string key : {"control_percent", "control_messages", "control_bytes",
                                "data_messages", "delivered_percent"}) {
    std::vector<double> values;
    for (const Json& run : runs) values.push_back(run[key]);
    const double sum = std::accumulate(values.begin(), values.end(), 0.0);
    const double mean = sum / static_cast<double>(values.size());
    row[key] =
        key.ends_with("percent") ? Json(std::round(10 * mean) / 10) : Json(std::llround(mean));
    if (runs.size() > 1) row[key + "_range"] = {std::ranges::min(values), std::ranges::max(values)};
  }
  return row;
}

}  // namespace

absl::StatusOr<Json> bench_overhead(const OverheadOptions& options) {
  ASSIGN_OR_RETURN(const std::vector<size_t> pair_counts, read_pairs(options.pairs));
  std::vector<std::string_view> protocols;
  for (const ProtocolType& type : protocol_types()) protocols.push_back(type.name);
  protocols.insert(protocols.end(), {kWithoutGps, kWithDefaultProbes});
  const size_t own_protocols = protocols.size();
  protocols.insert(protocols.end(), {"aodv", "dsdv"});
  RETURN_IF_ERROR(check_choices("--protocols", options.protocols, protocols));

  Json report{{"runs", Json::array()}, {"means", Json::array()}, {"skipped", Json::array()}};
  for (size_t index = 0; index < protocols.size(); ++index) {
    const std::string protocol(protocols[index]);
    if (!is_wanted(options.protocols, protocol)) continue;
    const bool is_own = index < own_protocols;
    if (!is_own && !is_installed(own_program("hopstack-ns3"))) {
      report["skipped"].push_back(protocol + " (tools/overhead builds it)");
      continue;
    }
    for (const size_t pairs : pair_counts) {
      std::vector<Json> runs;
      for (uint64_t seed = options.seed; runs.size() < options.repeats; ++seed) {
        ASSIGN_OR_RETURN(Json run, (is_own ? run_own : run_peer)(make_rig(options, pairs, seed),
                                                                 protocol, seed));
        run["protocol"] = protocol;
        run["pairs"] = pairs;
        run["seed"] = seed;
        run["control_percent"] =
            percent(run["control_messages"],
                    run["control_messages"].get<double>() + run["data_messages"].get<double>());
        run["delivered_percent"] = percent(run["delivered"], run["sent"]);
        fmt::print(stderr, "{}\n", to_text(run));  // all of them take most of an hour
        report["runs"].push_back(runs.emplace_back(std::move(run)));
      }
      report["means"].push_back(means_of(runs));
    }
  }
  return report;
}

}  // namespace hopstack
