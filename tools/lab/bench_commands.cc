#include <fmt/ranges.h>

#include "tools/command/output.h"
#include "tools/command/output_file.h"
#include "tools/lab/bench/edge.h"
#include "tools/lab/bench/gateway.h"
#include "tools/lab/bench/mesh.h"
#include "tools/lab/bench/overhead.h"
#include "tools/lab/bench/slow.h"
#include "tools/lab/bench/ssr.h"
#include "tools/lab/bench/traffic.h"
#include "tools/lab/bench/transit.h"
#include "tools/lab/commands.h"
#include "tools/lab/report/bench_page.h"
#include "tools/lab/rig/rig_reader.h"

namespace hopstack {
namespace {

// How one shape of report is shown: the table that it holds, and its charts.
struct ReportShape {
  std::string table;
  std::vector<std::string> columns;
  void (*chart)(const Json&, Page&);
};

const ReportShape kFigures{
    "figures", {"measure", "program", "median", "min", "max", "unit", "ratio"}, chart_figures};
const ReportShape kTimelines{kFigures.table, kFigures.columns, chart_timelines};
const ReportShape kTrials{"trials",
                          {"offered_mpps", "sent_mpps", "received_mpps", "lost", "reordered",
                           "damaged", "p50_us", "p99_us", "p999_us", "max_us"},
                          chart_traffic};
const ReportShape kRuns{
    "means",
    {"protocol", "pairs", "control_percent", "control_messages", "control_bytes", "data_messages",
     "delivered_percent", "delivered_percent_range"},
    chart_overhead};
const ReportShape kSsrFigures{
    "results", {"figure", "measure", "published", "paper", "hopstack"}, chart_ssr};

std::vector<std::string> notes_on(const Json& report) {
  std::vector<std::string> notes;
  if (report.contains("figures"))
    notes.emplace_back("The ratio is Hopstack's figure over that of the row.");
  if (report.contains("hugepages"))
    notes.emplace_back("It is taken within each repeat, so it need not be that of the medians.");
  if (report.contains("zero_loss_mpps"))
    notes.push_back(
        fmt::format("Nothing is lost up to {} Mpps.", to_text(report["zero_loss_mpps"])));
  if (const Json versions = report.value("versions", Json()); !versions.empty())
    notes.push_back("Versions: " + to_text(versions));
  for (const Json& line : report.value("skipped", Json()))
    notes.push_back("Skipped: " + to_text(line));
  return notes;
}

void print_benchmark(const Json& report, const ReportShape& shape) {
  print_table(report[shape.table], shape.columns);
  if (const std::vector<std::string> notes = notes_on(report); !notes.empty())
    fmt::print("\n{}\n", fmt::join(notes, "\n"));
}

std::string page_of_benchmark(const std::string& name, const std::string& help, const Json& report,
                              const ReportShape& shape) {
  Page page("hopstack bench " + name);
  page.add_note(help + ".");
  for (const std::string& note : notes_on(report)) page.add_note(note);
  page.add_table("Results", report[shape.table], shape.columns);
  shape.chart(report, page);
  return page.to_html();
}

// Gives the benchmark its options, which outlive it, and the flags that all have.
template <typename Options>
std::pair<Command, Options&> add_benchmark(Command& family, const std::string& name,
                                           const std::string& help,
                                           absl::StatusOr<Json> (*run)(const Options&),
                                           const ReportShape& shape) {
  const auto options = std::make_shared<Options>();
  const auto as_json = std::make_shared<bool>();
  Command command = family.subcommand(name, help);
  const auto page = std::make_shared<OutputFile>();
  page->add_report_flag(command);
  command.flag("--json", *as_json, "Print JSON").runs([=] {
    std::vector<std::string> inputs;
    if constexpr (requires { options->rig; }) inputs = files_of_rig(options->rig);
    RETURN_IF_ERROR(page->check(inputs));
    ASSIGN_OR_RETURN(const Json report, run(*options));
    *as_json ? print_versioned(report) : print_benchmark(report, shape);
    return page->write(page_of_benchmark(name, help, report, shape));
  });
  if constexpr (requires { options->keep; })
    command.option("--keep", options->keep,
                   "Leave the inputs in this new folder, to repeat a run by hand");
  if constexpr (requires { options->repeats; })
    command.option("--repeats", options->repeats, 1, 100, "How often each figure is taken");
  return {command, *options};
}

void add_transit(Command& family) {
  auto [command, options] =
      add_benchmark(family, "transit", "Frames forwarded a second, beside testpmd and l3fwd",
                    bench_transit, kFigures);
  command.option("--size", options.size, "Of a frame, in bytes, or imix")
      .option("--neighbours", options.neighbours, 1, 4000,
              "How many there are on the two ports together; each port has one at least")
      .option("--labels", options.labels, 2, 250, "How many a frame's path has")
      .option("--flows", options.flows, 1, 4000,
              "How many take turns, each on a path of its own of 2 to 12 labels")
      .option("--protocol", options.protocol, "Forward as this protocol does")
      .option("--destinations", options.destinations, 2, 10000,
              "How many there are, under cluster and tunnel-vector")
      .option("--lcores", options.lcores, 1, 8, "How many forward, each with its own queues")
      .flag("--updates", options.updates,
            "Change 10,000 routes a second meanwhile, and poll the statistics")
      .flag("--all", options.all, "Run a series that varies each of the above")
      .list("--peers", options.peers, "Some of testpmd-mac, testpmd-io and l3fwd, or none")
      .option("--seconds", options.seconds, 0.1, 600,
              "How long each program is measured in a repeat");
}

void add_gateway(Command& family) {
  auto [command, options] = add_benchmark(
      family, "gateway",
      "Packets encrypted, decrypted and translated a second, beside ipsec-secgw and l3fwd",
      bench_gateway, kFigures);
  command
      .list("--only", options.only,
            "Some of encrypt, decrypt, many (both with 50,000 flows), nat and lcores (two against "
            "one)")
      .list("--size", options.sizes,
            "Of the LAN's frames, in bytes, or imix; otherwise 64, 1400 and imix")
      .list("--peers", options.peers, "Some of ipsec-secgw and l3fwd, or none")
      .option("--seconds", options.seconds, 0.02, 600,
              "How long each program is measured in a repeat");
}

void add_traffic(Command& family) {
  auto [command, options] =
      add_benchmark(family, "traffic",
                    "Send and take frames on DPDK ports; without ports, through a daemon on memif",
                    bench_traffic, kTrials);
  command
      .option("--tx", options.tx,
              "The port that sends: a PCI address, a vdev, an interface, or {...} as in the config")
      .option("--rx", options.rx, "The port that receives; it may be the same")
      .option("--to-mac", options.to_mac, "The MAC of the node's port")
      .option("--link-label", options.link_label, 1, 4095,
              "The node's label for the link that the frames come by")
      .option("--next-label", options.next_label, 1, UINT16_MAX,
              "Its label for the link that they are to leave by")
      .option("--lcores", options.lcores, 1, 8, "How many the daemon on memif has")
      .option("--rate", options.rate, 1, 1e9, "Frames a second; otherwise as many as it can send")
      .option("--size", options.size, 64, 1514, "Of a frame, in bytes")
      .option("--flows", options.flows, 1, 65536, "How many flow hashes take turns")
      .option("--seconds", options.seconds, 0.1, 86400,
              "How long it runs, or each trial of the search")
      .flag("--rfc2544", options.rfc2544, "Search for the highest rate without loss, up to --rate");
}

void add_edge(Command& family) {
  auto [command, options] = add_benchmark(
      family, "edge", "TCP, UDP and ping over wires, beside Yggdrasil, wireguard-go and the kernel",
      bench_edge, kFigures);
  command
      .list("--only", options.only,
            "Some of tcp, udp and ping, all over two wires, and of ten-hops and udp-link, for TCP")
      .list("--peers", options.peers,
            "Some of yggdrasil, wireguard-go, kernel and af-xdp (Hopstack on such ports), or none")
      .option("--seconds", options.seconds, 1, 600, "How long each transfer takes")
      .flag("--no-trains", options.no_trains, "Hopstack sends each frame on its own");
}

void add_mesh(Command& family) {
  auto [command, options] = add_benchmark(
      family, "mesh", "Convergence, idle cost, cuts and movement, beside Yggdrasil and babeld",
      bench_mesh, kFigures);
  command
      .list("--only", options.only,
            "Some of convergence, idle, outage, quiet and moving; otherwise all but moving")
      .list("--peers", options.peers, "Some of yggdrasil and babeld, or none")
      .option("--topology", options.rig,
              "The mesh for convergence and idle cost; otherwise a 6x6 grid")
      .option("--pairs", options.pairs, 1, 1'000'000,
              "How many random pairs must answer; otherwise all")
      .option("--idle-seconds", options.idle_seconds, 1, 3600,
              "How long the idle cost is measured");
}

void add_slow(Command& family) {
  auto [command, options] = add_benchmark(
      family, "slow",
      "Latency and goodput through slow links, beside the kernel, CAKE and wireguard-go",
      bench_slow, kTimelines);
  command
      .list("--only", options.only,
            "Some of latency, change, detour, cables, ring, uplink, common (Wi-Fi, DSL and a "
            "shared line) and random")
      .list("--peers", options.peers, "Some of kernel, cake and wireguard-go, or none")
      .list("--protocols", options.protocols, "For detour, cables and ring; otherwise all")
      .option("--links", options.links, 1, 1000, "How many are drawn for random")
      .option("--seconds", options.seconds, 8, 600, "How long each load lasts");
}

void add_overhead(Command& family) {
  auto [command, options] =
      add_benchmark(family, "overhead",
                    "Control messages' share among moving nodes, simulated, beside AODV and DSDV",
                    bench_overhead, kRuns);
  command.list("--pairs", options.pairs, "How many pairs talk; otherwise 10, 20 and so on to 70")
      .list(
          "--protocols", options.protocols,
          "Some of Hopstack's protocols, hybrid-without-gps, hybrid-default-probes, aodv and dsdv")
      .option("--nodes", options.nodes, 4, 2000, "How many nodes there are")
      .option("--seconds", options.seconds, 5, 3600, "How long they move and talk")
      .option("--top-speed", options.top_speed, 0, 100, "In metres a second")
      .option("--seed", options.seed, 0, UINT64_MAX, "Draws the movement and the pairs");
}

void add_ssr(Command& family) {
  auto [command, options] = add_benchmark(
      family, "ssr", "The SSR paper's figures 4 to 10, simulated under its rules and Hopstack's",
      bench_ssr, kSsrFigures);
  command
      .option("--nodes", options.nodes, 200, 64'000,
              "For most figures; 9 and 10 have twice as many")
      .option("--largest", options.largest, 0, 128'000,
              "Figure 5 doubles the size up to this; otherwise to twice --nodes")
      .option("--rounds", options.rounds, 2, 1000,
              "For how many seconds each node asks for a route a second")
      .option("--seed", options.seed, 0, UINT64_MAX, "Draws the graphs and the requests");
}

}  // namespace

void add_bench_commands(Command& program) {
  Command family = program.subcommand(kBenchCommand.name, kBenchCommand.help);
  for (const auto add :
       {add_transit, add_gateway, add_traffic, add_edge, add_mesh, add_slow, add_overhead, add_ssr})
    add(family);
}

}  // namespace hopstack
