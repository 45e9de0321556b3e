#include "tools/bench/mesh.h"
#include "tools/bench/overhead.h"
#include "tools/bench/transit.h"
#include "tools/cli/commands.h"
#include "tools/cli/output.h"

namespace hopstack {
namespace {

void print_transit(const Json& report) {
  print_table(report["runs"], {"program", "memory", "mpps", "min_mpps", "max_mpps"});
  fmt::print("\n");
  print_fields(report, {"mpps", "testpmd_mpps", "ratio_on_same_memory", "skipped"});
}

void print_mesh(const Json& report) {
  Json rows;
  for (const auto& [measure, figures] : report.items()) {
    for (const auto& [figure, value] : figures.items()) {
      rows.push_back({{"measure", measure}, {"figure", figure}, {"value", value}});
    }
  }
  print_table(rows, {"measure", "figure", "value"});
}

void print_overhead(const Json& report) {
  print_table(report["runs"], {"protocol", "pairs", "control_percent", "control_messages",
                               "control_bytes", "data_messages", "delivered_percent"});
  if (!report["skipped"].empty()) print_fields(report, {"skipped"});
}

}  // namespace

void add_bench_commands(Command& program) {
  struct BenchArguments {
    TransitOptions transit;
    MeshOptions mesh;
    OverheadOptions overhead;
    bool json = false;
  };
  auto given = std::make_shared<BenchArguments>();
  const auto show = [given](const absl::StatusOr<Json>& report, void (*print)(const Json&)) {
    if (report.ok()) given->json ? print_json(*report) : print(*report);
    return report.status();
  };

  Command family = program.subcommand("bench", "Measure Hopstack, beside its peers");
  family.subcommand("transit", "Frames forwarded on one lcore, beside dpdk-testpmd in mac mode")
      .option("--seconds", given->transit.seconds, 0.1, 600, "How long each run is measured")
      .option("--repeats", given->transit.repeats, 1, 100, "How often each program runs")
      .option("--keep", given->transit.keep,
              "Leave the inputs in this new folder, to repeat a run by hand")
      .flag("--json", given->json, "Print JSON")
      .runs([=] { return show(bench_transit(given->transit), print_transit); });
  family.subcommand("mesh", "Convergence, idle cost and outage, in a lab named \"bench\"")
      .option("--only", given->mesh.only, "Some of convergence, idle and outage")
      .option("--rig", given->mesh.rig,
              "The mesh for convergence and idle cost; otherwise a 6x6 grid")
      .option("--pairs", given->mesh.pairs, 1, 1'000'000,
              "How many random pairs must answer; otherwise all")
      .option("--idle-seconds", given->mesh.idle_seconds, 1, 3600,
              "How long the idle cost is measured")
      .flag("--json", given->json, "Print JSON")
      .runs([=] { return show(bench_mesh(given->mesh), print_mesh); });
  family
      .subcommand("overhead",
                  "Control messages' share among moving nodes, simulated, beside AODV and DSDV")
      .option("--pairs", given->overhead.pairs,
              "How many pairs talk; otherwise 10, 20 and so on to 70")
      .option("--only", given->overhead.only, "Some of Hopstack's protocols, aodv and dsdv")
      .option("--nodes", given->overhead.nodes, 4, 2000, "How many nodes there are")
      .option("--seconds", given->overhead.seconds, 5, 3600, "How long they move and talk")
      .option("--top-speed", given->overhead.top_speed, 1, 100, "In metres a second")
      .option("--seed", given->overhead.seed, 0, UINT64_MAX, "Draws the movement and the pairs")
      .flag("--json", given->json, "Print JSON")
      .runs([=] { return show(bench_overhead(given->overhead), print_overhead); });
}

}  // namespace hopstack
