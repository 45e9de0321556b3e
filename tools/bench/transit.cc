#include "tools/bench/transit.h"

#include <thread>

#include "controlplane/config/text.h"
#include "tools/bench/forwarder.h"
#include "tools/bench/pcap_file.h"

namespace hopstack {
namespace {

using enum TransitCase::Forwarding;

constexpr Duration kTransitWarmUp = 200ms;
constexpr int kHugepageMegabytes = 384;  // l3fwd's tables take most of it
constexpr const char* kDaemon = "hopstack";
constexpr const char* kDaemonOnSmallPages = "hopstack, small pages";

absl::StatusOr<std::vector<TransitCase>> cases_for(const TransitOptions& options) {
  if (options.all) {
    return std::vector<TransitCase>{{},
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
                                    {.churn = true}};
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
                                   options.updates}};
}

bool has_hugepages() {
  const std::string free =
      read_file("/sys/kernel/mm/hugepages/hugepages-2048kB/free_hugepages", 64).value_or("");
  return parse_number(free).value_or(0) * 2 >= kHugepageMegabytes;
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
  l3fwd.ok() ? types.push_back(*l3fwd)
             : figures.skip("l3fwd", "dpdk-doc, and it needs gcc and libdpdk-dev");
  return types;
}

// In the whole series, a peer runs only where it has something to say.
bool takes_part(const ForwarderType& type, const TransitCase& setting, bool in_series) {
  if (type.name == kDaemon || !in_series || setting == TransitCase()) return true;
  if (setting.forwarding != kPath) return type.name == "l3fwd";
  return type.name == "testpmd-mac" && !setting.churn;
}

absl::Status write_inputs(const TransitRun& run) {
  RETURN_IF_ERROR(make_folder(run.folder));
  for (const size_t port : {0, 1}) {
    RETURN_IF_ERROR(
        write_pcap(run.folder / fmt::format("frames{}.pcap", port), run.traffic.arriving[port]));
    RETURN_IF_ERROR(
        write_pcap(run.folder / fmt::format("packets{}.pcap", port), run.traffic.packets[port]));
  }
  return absl::OkStatus();
}

absl::Status verify(const ForwarderType& type, TransitRun run) {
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

absl::StatusOr<double> measure_mpps(const ForwarderType& type, const TransitRun& run,
                                    Duration span) {
  ASSIGN_OR_RETURN(const auto forwarder, type.start(run));
  std::this_thread::sleep_for(kTransitWarmUp);
  ASSIGN_OR_RETURN(const Forwarder::Counts before, forwarder->counts());
  std::this_thread::sleep_for(span);
  ASSIGN_OR_RETURN(const Forwarder::Counts after, forwarder->counts());
  if (after.dropped != before.dropped) {
    return failure("{}: {} dropped {} frames", run.setting.name(), type.name,
                   after.dropped - before.dropped);
  }
  return (after.sent - before.sent) / (after.seconds - before.seconds) / 1e6;
}

}  // namespace

absl::StatusOr<Json> bench_transit(const TransitOptions& options) {
  ASSIGN_OR_RETURN(std::vector<TransitCase> cases, cases_for(options));
  const std::vector<int> cpus = usable_cpus();
  std::erase_if(cases, [&](const TransitCase& setting) { return setting.lcores > cpus.size(); });
  if (cases.empty()) return failure("there are only {} CPUs for lcores", cpus.size());

  Figures figures;
  const bool hugepages = has_hugepages();
  ASSIGN_OR_RETURN(const std::vector<ForwarderType> types,
                   forwarders_for(options, hugepages, figures));
  ASSIGN_OR_RETURN(const auto workspace, Workspace::make(options.keep));
  const std::vector<TransitTraffic> traffic(cases.begin(), cases.end());

  std::vector<std::pair<const ForwarderType*, TransitRun>> turns;
  for (size_t i = 0; i < cases.size(); ++i) {
    const TransitRun run{
        options.all ? workspace->folder() / std::to_string(i + 1) : workspace->folder(),
        cases[i],
        traffic[i],
        false,
        hugepages,
        cpus.front(),
        {cpus.end() - static_cast<ptrdiff_t>(cases[i].lcores), cpus.end()}};
    RETURN_IF_ERROR(write_inputs(run));
    for (const ForwarderType& type : types) {
      if (!takes_part(type, cases[i], options.all)) continue;
      RETURN_IF_ERROR(verify(type, run));
      turns.emplace_back(&type, run);
    }
  }
  for (uint64_t repeat = 0; repeat < options.repeats; ++repeat) {
    for (const auto& [type, run] : turns) {
      if (options.all) show_command({"cd", run.folder});
      ASSIGN_OR_RETURN(const double mpps, measure_mpps(*type, run, from_seconds(options.seconds)));
      figures.add(run.setting.name(), "Mpps", type->name, mpps);
    }
  }

  Json report{{"mpps", figures.median(cases.front().name(), kDaemon)}, {"hugepages", hugepages}};
  report.update(figures.to_json());
  return report;
}

}  // namespace hopstack
