#include "tools/lab/bench/transit.h"

#include <absl/strings/str_replace.h>

#include <deque>
#include <thread>

#include "controlplane/mesh/runtime/text.h"
#include "tools/lab/bench/dpdk_program.h"
#include "tools/lab/bench/forwarder.h"
#include "tools/lab/bench/pcap_file.h"
#include "tools/lab/bench/update_load.h"

namespace hopstack {
namespace {

using enum TransitCase::Forwarding;

constexpr const char* kDaemon = "hopstack";
constexpr const char* kDaemonOnSmallPages = "hopstack, small pages";

absl::StatusOr<std::vector<TransitCase>> cases_for(const TransitOptions& options) {
  if (options.all) {
    return std::vector<TransitCase>{{},
                                    {.flows = 1000},
                                    {.frame_size = 128},
                                    {.frame_size = 512},
                                    {.frame_size = 1500},
                                    {.frame_size = TransitCase::kImix},
                                    {.labels = 32},
                                    {.neighbours = 500},
                                    {.neighbours = 500, .labels = 32},
                                    {.forwarding = kNextHop, .destinations = 10000},
                                    {.forwarding = kPrefix, .destinations = 10000},
                                    {.lcores = 2},
                                    {.updates = true}};
  }
  const bool is_imix = folded(options.size) == "imix";
  const double size = parse_number(options.size).value_or(0);
  if (!is_imix && (size < 64 || size > 1514))
    return usage_failure("--size must be from 64 to 1514, or imix");
  RETURN_IF_ERROR(check_choices("--protocol", {options.protocol},
                                {"ssr", "cluster", "tunnel-vector", "hybrid"}));
  const auto forwarding = options.protocol == "cluster"         ? kNextHop
                          : options.protocol == "tunnel-vector" ? kPrefix
                                                                : kPath;
  return std::vector<TransitCase>{{is_imix ? TransitCase::kImix : static_cast<size_t>(size),
                                   (options.neighbours + 1) / 2, options.labels, forwarding,
                                   forwarding == kPath ? 0 : options.destinations, options.lcores,
                                   options.updates, options.flows}};
}

// The peers cannot use transparent huge pages, so the daemon also runs on what they can use.
absl::StatusOr<std::vector<ForwarderType>> forwarders_for(const TransitOptions& options,
                                                          bool hugepages, Figures& figures) {
  RETURN_IF_ERROR(
      check_choices("--peers", options.peers, {"none", "testpmd-io", "testpmd-mac", "l3fwd"}));
  std::vector<ForwarderType> types{daemon_forwarder(kDaemon, hugepages ? "hugepages" : "auto")};
  if (!hugepages && options.peers != Arguments{"none"})
    types.push_back(daemon_forwarder(kDaemonOnSmallPages, "small-pages"));
  for (const std::string mode : {"mac", "io"}) {
    if (!is_wanted(options.peers, "testpmd-" + mode)) continue;
    is_installed("dpdk-testpmd") ? types.push_back(testpmd_forwarder(mode))
                                 : figures.skip("testpmd-" + mode, "dpdk-dev");
  }
  if (!is_wanted(options.peers, "l3fwd")) return types;
  const absl::StatusOr<ForwarderType> l3fwd = l3fwd_forwarder();
  if (!absl::IsNotFound(l3fwd.status())) RETURN_IF_ERROR(l3fwd.status());
  l3fwd.ok() ? types.push_back(*l3fwd) : figures.skip("l3fwd", kExamplePackages);
  return types;
}

// In the whole series, a peer runs only where it has something to say.
bool takes_part(const ForwarderType& type, const TransitCase& setting, bool in_series) {
  if (type.name == kDaemon || !in_series || setting == TransitCase{.flows = setting.flows})
    return true;
  if (setting.forwarding != kPath) return type.name == "l3fwd";
  return type.name == "testpmd-mac" && !setting.updates;
}

// A case, with its inputs on disk.
struct PreparedCase {
  TransitCase setting;
  TransitTraffic traffic;
  fs::path folder;
};

// A program in one case.
struct ProgramRun {
  std::string name;
  const ForwarderType& type;
  TransitRun run;
};

absl::Status write_inputs(const PreparedCase& prepared) {
  RETURN_IF_ERROR(make_folder(prepared.folder));
  for (const size_t port : {0, 1}) {
    RETURN_IF_ERROR(write_pcap(prepared.folder / fmt::format("frames{}.pcap", port),
                               prepared.traffic.arriving[port]));
    RETURN_IF_ERROR(write_pcap(prepared.folder / fmt::format("packets{}.pcap", port),
                               prepared.traffic.packets[port]));
  }
  return absl::OkStatus();
}

ProgramRun run_of(const ForwarderType& type, const PreparedCase& prepared, bool hugepages) {
  const std::vector<int> cpus = usable_cpus();
  return {type.name,
          type,
          {prepared.folder / absl::StrReplaceAll(type.name, {{",", ""}, {" ", "-"}}),
           prepared.setting,
           prepared.traffic,
           false,
           hugepages,
           cpus.front(),
           {cpus.end() - static_cast<ptrdiff_t>(prepared.setting.lcores), cpus.end()}}};
}

// What a harder case costs shows beside the easiest one. What more lcores gain is also a matter of
// the machine, which testpmd shows.
std::vector<ProgramRun> runs_of(const std::vector<ForwarderType>& types,
                                const PreparedCase& prepared, const PreparedCase& easiest,
                                bool in_series, bool hugepages) {
  std::vector<ProgramRun> program_runs;
  for (const ForwarderType& type : types) {
    if (takes_part(type, prepared.setting, in_series))
      program_runs.push_back(run_of(type, prepared, hugepages));
  }
  for (const ForwarderType& type : types) {
    const bool shows_scaling = type.name == "testpmd-mac" && prepared.setting.lcores > 1;
    if (prepared.setting != easiest.setting && (type.name == kDaemon || shows_scaling))
      program_runs.emplace_back(run_of(type, easiest, hugepages)).name += ", easiest case";
  }
  return program_runs;
}

absl::Status verify(const ForwarderType& type, TransitRun run) {
  RETURN_IF_ERROR(make_folder(run.folder));
  show_command({"cd", run.folder});
  run.once_through = true;
  run.lcore_cpus.resize(1);
  ASSIGN_OR_RETURN(auto forwarder, type.start(run));
  for (int wait = 0; wait < 1000; ++wait, std::this_thread::sleep_for(10ms)) {
    ASSIGN_OR_RETURN(const Forwarder::Counts counts, forwarder->counts());
    if (counts.sent + counts.dropped >= 2.0 * static_cast<double>(run.traffic.arriving[0].size()))
      break;
  }
  forwarder.reset();
  for (const size_t port : {0, 1}) {
    ASSIGN_OR_RETURN(const auto frames, read_pcap(run.folder / fmt::format("out{}.pcap", port)));
    if (!type.verify(run.traffic, port, frames)) {
      return failure("{}: the frames that {} sent on port {} are not the right ones",
                     run.setting.name(), type.name, port);
    }
  }
  return absl::OkStatus();
}

absl::Status check_counts(const ProgramRun& program_run, const Forwarder::Counts& sum) {
  const TransitCase& setting = program_run.run.setting;
  if (sum.dropped > 0)
    return failure("{}: {} dropped {} frames", setting.name(), program_run.type.name, sum.dropped);
  const double due = sum.seconds * UpdateLoad::kUpdatesPerSecond;
  if (setting.updates && program_run.type.is_daemon &&
      (sum.route_updates < 0.9 * due || sum.polls == 0))
    return failure("the machine has managed only {} of {:.0f} route updates, and {} polls",
                   sum.route_updates, due, sum.polls);
  return absl::OkStatus();
}

absl::Status measure_once(const std::vector<ProgramRun>& program_runs, Duration span,
                          Figures& figures) {
  std::vector<std::unique_ptr<Forwarder>> forwarders;
  for (const ProgramRun& program_run : program_runs) {
    show_command({"cd", program_run.run.folder});
    ASSIGN_OR_RETURN(forwarders.emplace_back(), program_run.type.start(program_run.run));
    forwarders.back()->pause();
  }
  ASSIGN_OR_RETURN(const auto sums, measure_in_turns(forwarders, span));
  for (size_t i = 0; i < program_runs.size(); ++i) {
    RETURN_IF_ERROR(check_counts(program_runs[i], sums[i]));
    figures.add(program_runs.front().run.setting.name(), "Mpps", program_runs[i].name,
                sums[i].mpps());
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Json> bench_transit(const TransitOptions& options) {
  ASSIGN_OR_RETURN(std::vector<TransitCase> cases, cases_for(options));
  const std::vector<int> cpus = usable_cpus();
  std::erase_if(cases, [&](const TransitCase& setting) { return setting.lcores > cpus.size(); });
  if (cases.empty()) return failure("there are only {} CPUs for lcores", cpus.size());

  Figures figures(Figures::Ratio::kWithinRepeats);
  const bool hugepages = has_hugepages();
  ASSIGN_OR_RETURN(const std::vector<ForwarderType> types,
                   forwarders_for(options, hugepages, figures));
  ASSIGN_OR_RETURN(const auto workspace, Workspace::make(options.keep));
  const PreparedCase easiest{{}, TransitTraffic({}), workspace->folder() / "easiest"};
  RETURN_IF_ERROR(write_inputs(easiest));
  std::deque<PreparedCase> prepared_cases;
  std::vector<std::vector<ProgramRun>> comparisons;
  for (const TransitCase& setting : cases) {
    prepared_cases.push_back({setting, TransitTraffic(setting),
                              workspace->folder() / std::to_string(prepared_cases.size() + 1)});
    RETURN_IF_ERROR(write_inputs(prepared_cases.back()));
    comparisons.push_back(runs_of(types, prepared_cases.back(), easiest, options.all, hugepages));
    for (const ProgramRun& program_run : comparisons.back())
      RETURN_IF_ERROR(verify(program_run.type, program_run.run));
  }
  for (uint64_t repeat = 0; repeat < options.repeats; ++repeat) {
    for (const std::vector<ProgramRun>& comparison : comparisons)
      RETURN_IF_ERROR(measure_once(comparison, from_seconds(options.seconds), figures));
  }

  Json report{{"mpps", figures.median(cases.front().name(), kDaemon)}, {"hugepages", hugepages}};
  report.update(figures.to_json());
  return report;
}

}  // namespace hopstack
