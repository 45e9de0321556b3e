#include "tools/lab/bench/conditions.h"

#include "tools/lab/bench/load_trial.h"
#include "tools/lab/bench/routers.h"

namespace hopstack {

std::vector<Condition> common_conditions() {
  return {{"Wi-Fi",
           "rate: 80mbit, swing: {down_to: 20mbit, every: 1s}, shared_airtime: true, queue: 100ms, "
           "delay: 2ms, jitter: 28ms, bursts: 4ms, stalls: {every: 4s, for: 100ms, up_to: 300ms}"},
          {"DSL", "rate: [16mbit, 1mbit], delay: 10ms, queue: 200ms", true, true},
          {"shared line", "rate: 20mbit, delay: 10ms, queue: 100ms, cross_traffic: {flows: [1, 0]}",
           true}};
}

absl::Status measure_condition(const Condition& condition, double seconds, const fs::path& folder,
                               Figures& figures) {
  constexpr double kSlowStartTakes = 2;
  const fs::path rig = folder / "condition.yaml";
  RETURN_IF_ERROR(write_file(
      rig, fmt::format("wires: true\nlinks: [{{between: [a, b], {}}}]\n", condition.link)));
  for (const std::string program : {"hopstack", "kernel"}) {
    const bool is_over_udp = program == "hopstack" && condition.is_over_udp;
    ASSIGN_OR_RETURN(const auto mesh,
                     start_routers(is_over_udp ? "udp-link" : program, rig, folder));
    const auto host = [&](NodeIndex node) {
      return Pinger::Host{mesh->lab->wiring().namespace_of(node), mesh->addresses[node]};
    };
    ASSIGN_OR_RETURN(LoadTrial trial,
                     LoadTrial::begin({host(0), host(1)}, {host(0).space, host(1), 1}));
    ASSIGN_OR_RETURN(const auto upload,
                     BulkFlows::start({host(1).space, host(0), condition.has_upload ? 1U : 0U}));
    trial.finish_at(seconds);
    figures.add(condition.name + ", goodput", "Mbit/s", program,
                trial.goodput(kSlowStartTakes, seconds));
    figures.add(condition.name + ", ping", "ms", program,
                trial.ping(0.5, kSlowStartTakes, seconds));
  }
  return absl::OkStatus();
}

}  // namespace hopstack
