#include <absl/strings/str_split.h>

#include "controlplane/host/linux/files.h"
#include "controlplane/mesh/protocols.h"
#include "controlplane/mesh/runtime/text.h"
#include "tools/command/output.h"
#include "tools/command/output_file.h"
#include "tools/lab/commands.h"
#include "tools/lab/report/sim_page.h"
#include "tools/lab/rig/export.h"
#include "tools/lab/rig/generators.h"
#include "tools/lab/rig/rig_reader.h"
#include "tools/lab/sim/simulation.h"
#include "tools/lab/topology_options.h"

namespace hopstack {
namespace {

struct SimArguments {
  std::string topology;
  std::string shape;
  uint64_t nodes = 0;
  uint64_t width = 0;
  double degree = 0;
  TopologyOptions reading;
  std::string protocol;
  std::vector<std::string> settings;
  uint64_t pairs = 1000;
  uint64_t warm_up = 0;
  double idle = 0;
  bool json = false;
  OutputFile paths;
  OutputFile report;
  std::string format = "netjson";
};

absl::StatusOr<Rig> make_rig(const SimArguments& arguments) {
  if (arguments.topology.empty() == arguments.shape.empty()) {
    return usage_failure("give either a rig or topology file, or --generate SHAPE with --nodes N");
  }
  if (!arguments.topology.empty() &&
      (arguments.nodes + arguments.width != 0 || arguments.degree != 0))
    return usage_failure("--nodes, --width and --degree are for --generate");
  if (!arguments.topology.empty()) return load_rig(arguments.topology, arguments.reading);

  Yaml flags;
  flags.set("--generate", Yaml(arguments.shape));
  const absl::StatusOr<size_t> shape = flags.children()[0].choice(kShapeNames);
  if (!shape.ok()) return usage_failure("{}", message_of(shape.status()));
  if (arguments.nodes == 0) return usage_failure("--generate needs --nodes N");
  Rig rig;
  RETURN_IF_ERROR(generate({static_cast<Shape>(*shape), arguments.nodes, arguments.width,
                            arguments.degree, arguments.reading.seed},
                           rig));
  rig.finish();
  return rig;
}

// From "ssr.cache_size=511" to the config that says so.
absl::Status apply_setting(const std::string& setting, Rig& rig) {
  const size_t equals = setting.find('=');
  if (equals == std::string::npos)
    return usage_failure("--set takes PROTOCOL.KEY=VALUE, as in ssr.cache_size=511");
  std::vector<std::string> keys = absl::StrSplit("routing." + setting.substr(0, equals), '.');
  Yaml config(setting.substr(equals + 1));
  for (; !keys.empty(); keys.pop_back()) config.set(keys.back(), std::exchange(config, Yaml()));
  rig.config.merge(config);
  for (RigNode& node : rig.nodes) {
    if (node.config) node.config->merge(config);
  }
  return absl::OkStatus();
}

// A line on standard error every few seconds, so that a short run shows none.
Progress progress_lines() {
  const Time began = std::chrono::steady_clock::now();
  return [began, last = began](std::string_view stage, double share) mutable {
    const Time now = std::chrono::steady_clock::now();
    if (now - last < 3s) return;
    last = now;
    fmt::print(stderr, "{:4.0f} s  {}: {:.0f} %\n", in_seconds(now - began), stage, 100 * share);
  };
}

void print_report(const Json& report) {
  print_fields(report, {"protocol", "seed", "nodes", "links", "convergence_seconds",
                        "reconvergence_seconds", "pairs", "delivered", "drops"});
  Json figures;
  for (const auto& [key, value] : report.items()) {
    if (!value.contains("mean")) continue;
    figures.push_back(value);
    figures.back()["figure"] = key;
  }
  fmt::print("\n");
  print_table(figures, {"figure", "mean", "median", "p99", "max"});

  Json stages;
  for (const auto& [key, value] : report["control"].items()) {
    stages.push_back(value);
    stages.back()["control_traffic"] = key;
  }
  fmt::print("\n");
  print_table(stages, {"control_traffic", "seconds", "messages", "bytes", "messages_per_node",
                       "bytes_per_node"});
  if (!report["control"]["bootstrap"]["by_kind"].empty()) {
    fmt::print("\n");
    print_table(stages, {"control_traffic", "by_kind"});
  }
  if (report.contains("flows") && !report["flows"].empty()) {
    fmt::print("\n");
    print_table(report["flows"], FlowLog::kColumns);
  }
}

absl::StatusOr<Rig> prepare_rig(const SimArguments& arguments) {
  ASSIGN_OR_RETURN(Rig rig, make_rig(arguments));
  std::vector<std::string> inputs = rig.files;
  RETURN_IF_ERROR(arguments.paths.check(inputs));
  inputs.push_back(arguments.paths.path());
  RETURN_IF_ERROR(arguments.report.check(inputs));
  print_remarks(rig);
  if (!arguments.protocol.empty())
    RETURN_IF_ERROR(apply_setting("protocol=" + arguments.protocol, rig));
  for (const std::string& setting : arguments.settings)
    RETURN_IF_ERROR(apply_setting(setting, rig));
  return rig;
}

absl::StatusOr<SimulationResult> simulate_as_asked(Rig rig, const SimArguments& arguments) {
  const SimulationOptions options{arguments.pairs, arguments.reading.seed,
                                  static_cast<int>(arguments.warm_up), arguments.report.is_wanted(),
                                  from_seconds(arguments.idle)};
  return simulate(std::move(rig), options, reader_beside(arguments.topology), progress_lines());
}

absl::Status write_sim_page(const SimArguments& arguments,
                            const std::vector<SimulationResult>& results) {
  if (!arguments.report.is_wanted()) return absl::OkStatus();
  const std::string title = arguments.shape.empty()
                                ? fs::path(arguments.topology).filename().string()
                                : fmt::format("A generated mesh: {}", arguments.shape);
  return arguments.report.write(page_of_simulations(title, results).to_html());
}

absl::Status compare(const SimArguments& arguments) {
  ASSIGN_OR_RETURN(const Rig rig, prepare_rig(arguments));
  std::vector<SimulationResult> results;
  Json runs;
  Json rows;
  for (const ProtocolType& type : protocol_types()) {
    Rig own = rig;
    RETURN_IF_ERROR(apply_setting(fmt::format("protocol={}", type.name), own));
    ASSIGN_OR_RETURN(results.emplace_back(), simulate_as_asked(std::move(own), arguments));
    runs.push_back(results.back().report);
    rows.push_back(comparison_row(results.back().report));
  }
  arguments.json ? print_versioned({{"runs", runs}}) : print_table(rows, kComparisonColumns);
  return write_sim_page(arguments, results);
}

absl::Status export_rig(const SimArguments& arguments) {
  const std::string format = folded(arguments.format);
  if (format != "netjson" && format != "dot" && format != "graphml")
    return usage_failure("--format must be netjson, dot or graphml");
  ASSIGN_OR_RETURN(const Rig rig, prepare_rig(arguments));
  (format == "dot" ? write_dot : format == "graphml" ? write_graphml : write_netjson)(rig, stdout);
  for (const std::string& lost : lost_in_export(rig)) fmt::print(stderr, "{}\n", lost);
  return absl::OkStatus();
}

absl::Status run(const SimArguments& arguments) {
  ASSIGN_OR_RETURN(Rig rig, prepare_rig(arguments));

  ASSIGN_OR_RETURN(const SimulationResult result, simulate_as_asked(std::move(rig), arguments));
  arguments.json ? print_versioned(result.report) : print_report(result.report);
  RETURN_IF_ERROR(arguments.paths.write(result.paths));
  return write_sim_page(arguments, {result});
}

Command with_mesh_options(Command command, SimArguments& arguments) {
  return with_topology_options(command, arguments.reading)
      .option("rig,--topology", arguments.topology, "A rig or a topology file")
      .option("--generate", arguments.shape,
              "line, ring, grid, tree, power-law, unit-disk or erdos-renyi")
      .option("--nodes", arguments.nodes, 2, Rig::kMaxNodes, "How many nodes to generate")
      .option("--width", arguments.width, 1, Rig::kMaxNodes,
              "A grid's width; it is square otherwise")
      .option("--degree", arguments.degree, 1, 1000,
              "The mean degree, or a tree's children per node")
      .option("--seed", arguments.reading.seed, 0, UINT64_MAX,
              "The same seed gives the same output");
}

Command with_run_options(Command command, SimArguments& arguments) {
  arguments.report.add_report_flag(command);
  return command
      .option("--set", arguments.settings, "A protocol's setting, as in ssr.cache_size=511")
      .option("--pairs", arguments.pairs, 0, 10'000'000, "How many random pairs send a packet")
      .option("--warm-up", arguments.warm_up, 0, 1000,
              "Routes that each node looks for before the pairs send")
      .option("--idle", arguments.idle, 0, 86'400,
              "Seconds for which to count the idle mesh's traffic afterwards")
      .flag("--json", arguments.json, "Print JSON");
}

}  // namespace

void add_sim_commands(Command& program) {
  const auto given = std::make_shared<SimArguments>();
  Command sim = program.subcommand(kSimCommand.name, kSimCommand.help);
  with_run_options(with_mesh_options(sim, *given), *given)
      .option("--protocol", given->protocol, "The routing protocol; otherwise the rig's, or ssr")
      .runs([given] { return run(*given); });
  given->paths.add_flag(sim, "--paths", "Write each pair's path to this file, a line of JSON each");
  with_run_options(
      with_mesh_options(program.subcommand(kCompareCommand.name, kCompareCommand.help), *given),
      *given)
      .runs([given] { return compare(*given); });
  with_mesh_options(program.subcommand(kExportCommand.name, kExportCommand.help), *given)
      .option("--format", given->format, "netjson, dot or graphml")
      .runs([given] { return export_rig(*given); });
}

}  // namespace hopstack
