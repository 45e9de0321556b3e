#include "tools/lab/bench/gateway.h"

#include <deque>

#include "controlplane/mesh/runtime/text.h"
#include "tools/lab/bench/dpdk_program.h"
#include "tools/lab/bench/gateway_run.h"
#include "tools/lab/bench/pcap_file.h"

namespace hopstack {
namespace {

struct GatewayProgram {
  std::string name;
  std::function<absl::StatusOr<std::unique_ptr<Forwarder>>(const GatewayRun&)> start;
};

// The programs that take turns with each other. The first one's case names them all.
struct Comparison {
  struct Side {
    std::string name;
    const GatewayProgram& program;
    GatewayCase setting;
  };

  void add(const std::optional<GatewayProgram>& program, const GatewayCase& setting,
           const std::string& remark = "") {
    if (program) sides.push_back({program->name + remark, *program, setting});
  }

  std::vector<Side> sides;
};

struct GatewayPrograms {
  std::optional<GatewayProgram> daemon = GatewayProgram{"hopstack", start_gateway_daemon};
  std::optional<GatewayProgram> secgw;
  std::optional<GatewayProgram> l3fwd;
};

absl::StatusOr<std::optional<GatewayProgram>> example_program(const std::string& name,
                                                              decltype(&start_secgw) start,
                                                              Figures& figures) {
  const absl::StatusOr<std::string> path = dpdk_example(name);
  if (absl::IsNotFound(path.status())) {
    figures.skip(name, kExamplePackages);
    return std::nullopt;
  }
  RETURN_IF_ERROR(path.status());
  return GatewayProgram{name, [=](const GatewayRun& run) { return start(run, *path); }};
}

absl::StatusOr<std::vector<size_t>> frame_sizes(const std::vector<std::string>& words) {
  if (words.empty()) return std::vector<size_t>{64, 1400, GatewayCase::kImix};
  std::vector<size_t> sizes;
  for (const std::string& word : words) {
    const double size = parse_number(word).value_or(0);
    if (folded(word) != "imix" && (size < 64 || size > 1414))
      return usage_failure("--size must be from 64 to 1414, or imix");
    sizes.push_back(folded(word) == "imix" ? GatewayCase::kImix : static_cast<size_t>(size));
  }
  return sizes;
}

std::vector<Comparison> comparisons_for(const GatewayOptions& options,
                                        const std::vector<size_t>& sizes,
                                        const GatewayPrograms& programs, size_t cpus) {
  using enum GatewayCase::Task;
  std::vector<Comparison> all;
  for (const auto& [task, word] : {std::pair(kEncrypt, "encrypt"), {kDecrypt, "decrypt"}}) {
    for (const size_t size : sizes) {
      const GatewayCase plain{task, size};
      if (is_wanted(options.only, word)) {
        all.emplace_back().add(programs.daemon, plain);
        all.back().add(programs.secgw, plain);
      }
      if (is_wanted(options.only, "many")) {
        all.emplace_back().add(programs.daemon, {task, size, 50'000, 100});
        all.back().add(programs.daemon, plain, ", 1000 flows");
      }
    }
  }
  if (is_wanted(options.only, "nat")) {
    all.emplace_back().add(programs.daemon, {kNat, sizes.front()});
    all.back().add(programs.l3fwd, {kNat, sizes.front()});
  }
  // Each lcore has the same work, be there one or two: 500 flows to a peer of its own. So
  // ipsec-secgw need not share a sequence, nor split its bursts between peers.
  if (is_wanted(options.only, "lcores") && cpus > 1) {
    Comparison& scaling = all.emplace_back();
    for (const size_t lcores : {2, 1}) {
      const GatewayCase setting{.task = kEncrypt,
                                .frame_size = sizes.front(),
                                .flows = 500 * lcores,
                                .peers = lcores,
                                .lcores = lcores};
      scaling.add(programs.daemon, setting, lcores == 1 ? ", 1 lcore" : "");
      scaling.add(programs.secgw, setting, lcores == 1 ? ", 1 lcore" : "");
    }
  }
  return all;
}

absl::Status compare(const Comparison& comparison, const fs::path& folder,
                     const std::vector<int>& cpus, bool hugepages, const GatewayOptions& options,
                     Figures& figures) {
  std::deque<GatewayTraffic> traffic;
  std::vector<std::unique_ptr<Forwarder>> forwarders;
  for (const Comparison::Side& side : comparison.sides) {
    const GatewayRun run{folder / std::to_string(forwarders.size() + 1),
                         traffic.emplace_back(side.setting),
                         hugepages,
                         cpus.front(),
                         {cpus.end() - static_cast<ptrdiff_t>(side.setting.lcores), cpus.end()}};
    RETURN_IF_ERROR(make_folder(run.folder));
    for (size_t queue = 0;
         side.setting.task != GatewayCase::Task::kDecrypt && queue < side.setting.lcores; ++queue)
      RETURN_IF_ERROR(write_pcap(run.folder / run.lan_file(queue), run.traffic.lan_frames(queue)));
    show_command({"cd", run.folder});
    ASSIGN_OR_RETURN(forwarders.emplace_back(), side.program.start(run));
    forwarders.back()->pause();
  }

  const std::string measure = comparison.sides.front().setting.name();
  for (uint64_t repeat = 0; repeat < options.repeats; ++repeat) {
    ASSIGN_OR_RETURN(const auto sums, measure_in_turns(forwarders, from_seconds(options.seconds)));
    for (size_t i = 0; i < sums.size(); ++i) {
      const std::string& name = comparison.sides[i].name;
      if (sums[i].dropped > 0)
        return failure("{}: {} dropped {} frames", measure, name, sums[i].dropped);
      figures.add(measure, "Mpps", name, sums[i].mpps());
    }
    // The sides with one lcore come after the others, in the same order.
    const size_t half = comparison.sides.front().setting.lcores > 1 ? sums.size() / 2 : 0;
    for (size_t i = 0; i < half; ++i) {
      figures.add(measure + ", against 1", "times", comparison.sides[i].name,
                  sums[i].mpps() / sums[half + i].mpps());
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Json> bench_gateway(const GatewayOptions& options) {
  RETURN_IF_ERROR(
      check_choices("--only", options.only, {"encrypt", "decrypt", "many", "nat", "lcores"}));
  RETURN_IF_ERROR(check_choices("--peers", options.peers, {"none", "ipsec-secgw", "l3fwd"}));
  ASSIGN_OR_RETURN(const std::vector<size_t> sizes, frame_sizes(options.sizes));
  Figures figures(Figures::Ratio::kWithinRepeats);
  GatewayPrograms programs;
  if (is_wanted(options.peers, "ipsec-secgw") && has_aes_instructions()) {
    ASSIGN_OR_RETURN(programs.secgw, example_program("ipsec-secgw", start_secgw, figures));
  }
  if (is_wanted(options.peers, "l3fwd") && is_wanted(options.only, "nat")) {
    ASSIGN_OR_RETURN(programs.l3fwd, example_program("l3fwd", start_l3fwd, figures));
  }

  const std::vector<int> cpus = usable_cpus();
  const bool hugepages = has_hugepages();
  ASSIGN_OR_RETURN(const auto workspace, Workspace::make(options.keep));
  size_t number = 0;
  for (const Comparison& comparison : comparisons_for(options, sizes, programs, cpus.size())) {
    RETURN_IF_ERROR(compare(comparison, workspace->folder() / std::to_string(++number), cpus,
                            hugepages, options, figures));
  }
  Json report{{"hugepages", hugepages}};
  report.update(figures.to_json());
  return report;
}

}  // namespace hopstack
