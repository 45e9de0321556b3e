#include "tools/lab/bench/ssr.h"

#include <fmt/core.h>

#include "tools/lab/bench/ssr_run.h"

namespace hopstack {
namespace {

// A row of the table, with what the paper says.
struct Measure {
  std::string_view figure;
  std::string_view name;
  std::string_view key;
  std::string_view published;
};

struct Case {
  SsrRun run;
  std::vector<Measure> measures;
};

std::vector<Case> cases_for(const SsrOptions& options) {
  const auto extra_hops = [](std::string_view published) {
    return Measure{"8", "hops more than the shortest path", "extra_hops", published};
  };
  std::vector<Case> cases;
  for (uint64_t nodes = options.nodes / 4; nodes <= std::max(options.largest, 2 * options.nodes);
       nodes = nodes < options.nodes && 4 * nodes > options.nodes + 2 ? options.nodes : 2 * nodes) {
    const bool is_vast = nodes == 128'000;
    const bool is_main = nodes == options.nodes || is_vast;
    std::vector<Measure> measures{
        {"5", "requests by each node until misses are under 5 %", "requests_to_converge",
         nodes == options.nodes ? "over 3 to 4 at 8,000" : "grows with log n"}};
    if (is_main) {
      measures.insert(
          measures.end(),
          {{"4", "final stretch", "stretch", is_vast ? "1.3" : "1.2 at 8,000"},
           {"4", "highest stretch", "highest_stretch", is_vast ? "2.5" : "over 1.5 at 8,000"},
           {"4", "successor notifications by each node", "notifications", "5.5 at 8,000"},
           extra_hops("up to 2 at 8,000")});
    }
    if (nodes == 2 * options.nodes) {
      measures.insert(
          measures.end(),
          {{"10", "power of the degree in a node's load", "load_power", "1.63 at 16,000"},
           {"10", "the same for shortest paths", "shortest_load_power", "1.65 at 16,000"}});
    }
    cases.push_back({{"power-law", nodes, 255}, measures});
  }
  cases.push_back(
      {{"unit-disk", options.nodes, 511},
       {{"6", "final stretch", "stretch", "1.1 at 8,000"}, extra_hops("1 to 2 at 8,000")}});
  for (const auto& [cache, published] : {std::pair(255, "2.2 at 8,000"), {511, "1.7 at 8,000"}})
    cases.push_back(
        {{"erdos-renyi", options.nodes, cache}, {{"7", "final stretch", "stretch", published}}});
  return cases;
}

std::string mean_and_range(const std::vector<Json>& runs, std::string_view key) {
  std::vector<double> values;
  for (const Json& run : runs) {
    if (!run[std::string(key)].is_number()) return "not reached";
    values.push_back(run[std::string(key)]);
  }
  const double mean =
      std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
  return values.size() == 1 ? fmt::format("{:.2f}", mean)
                            : fmt::format("{:.2f} ({:.2f} to {:.2f})", mean,
                                          std::ranges::min(values), std::ranges::max(values));
}

}  // namespace

absl::StatusOr<Json> bench_ssr(const SsrOptions& options) {
  Json report{{"nodes", options.nodes}, {"nodes_for_caches", 2 * options.nodes}};
  for (auto [run, measures] : cases_for(options)) {
    const std::string mesh = fmt::format("{}, {} nodes{}", run.shape, run.nodes,
                                         run.cache_size == 255 ? "" : ", cache of 511");
    std::map<std::string, std::vector<Json>> by_rules;
    for (const std::string rules : {"paper", "hopstack"}) {
      run.rules = rules;
      run.rounds = options.rounds;
      for (run.seed = options.seed; by_rules[rules].size() < options.repeats; ++run.seed) {
        fmt::print(stderr, "{}, rules: {}, seed {}\n", mesh, rules, run.seed);
        ASSIGN_OR_RETURN(by_rules[rules].emplace_back(), perform(run));
      }
      report["runs"].push_back(by_rules[rules].front());
    }
    for (const Measure& measure : measures) {
      report["results"].push_back(
          {{"figure", measure.figure},
           {"measure", fmt::format("{}: {}", mesh, measure.name)},
           {"published", measure.published},
           {"paper", mean_and_range(by_rules["paper"], measure.key)},
           {"hopstack", mean_and_range(by_rules["hopstack"], measure.key)}});
    }
  }
  return report;
}

}  // namespace hopstack
