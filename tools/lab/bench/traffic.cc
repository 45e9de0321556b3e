#include "tools/lab/bench/traffic.h"

#include <sched.h>

#include "controlplane/config/port_reader.h"
#include "tools/lab/bench/generator.h"
#include "tools/lab/bench/program_under_test.h"
#include "tools/lab/bench/transit_traffic.h"

namespace hopstack {
namespace {

// The search ends when the rates that pass and fail are this close.
constexpr double kResolution = 0.02;
constexpr int kMaxTrials = 16;

// A port is written as in the config, or as a bare PCI address, vdev or interface.
absl::StatusOr<std::optional<DeviceSpec>> device_named(const std::string& flag,
                                                       const std::string& text) {
  if (text.empty()) return std::nullopt;
  Yaml port;
  port.set(text.starts_with("net_")              ? "vdev"
           : text.find(':') != std::string::npos ? "pci"
                                                 : "interface",
           Yaml(text));
  ASSIGN_OR_RETURN(const Yaml written, text.starts_with('{') ? Yaml::parse(text, flag) : port);
  ASSIGN_OR_RETURN(const std::vector<PortConfig> ports, read_ports(written));
  if (ports[0].kind == PortKind::kInterface) {
    return DeviceSpec{PortKind::kVdev, fmt::format("net_af_packet_{0},iface={0}", ports[0].device)};
  }
  return DeviceSpec{ports[0].kind, ports[0].device, ports[0].queues, ports[0].mtu};
}

std::string memif(const fs::path& folder, size_t port, std::string_view role) {
  return fmt::format("net_memif{0},id={0},role={1},rsize=13,socket={2}/memif,socket-abstract=no",
                     port, role, folder.string());
}

absl::StatusOr<std::unique_ptr<ProgramUnderTest>> start_daemon_on_memif(const fs::path& folder,
                                                                        size_t lcores) {
  const auto vdev = [&](size_t port) {
    return fmt::format("{},mac={}", memif(folder, port, "server"),
                       to_string(transit_port_mac(port)));
  };
  Yaml config = TransitTraffic({}).config_with({vdev(0), vdev(1)}, 1, lcores > 1);
  const std::vector<int> cpus = usable_cpus();
  if (lcores > cpus.size()) return failure("there are only {} CPUs for lcores", cpus.size());
  Yaml pinned;
  for (const int cpu : std::span(cpus).last(lcores)) pinned.push(Yaml(std::to_string(cpu)));
  config.set("lcores", std::move(pinned));
  ASSIGN_OR_RETURN(auto daemon, start_daemon(folder, "memif.yaml", config));
  pin_thread_to(cpus.front());
  return daemon;
}

// With one port, the generator knows only its own half.
uint64_t lost_in(const TrafficGenerator::Totals& totals) {
  return totals.offered == 0 ? totals.missing
                             : totals.offered - std::min(totals.received, totals.offered);
}

Json trial_report(const TrafficGenerator::Load& load, const TrafficGenerator::Totals& totals) {
  const double seconds = in_seconds(load.span);
  Json report{{"offered_mpps", static_cast<double>(totals.offered) / seconds / 1e6},
              {"sent_mpps", static_cast<double>(totals.sent) / seconds / 1e6},
              {"received_mpps", static_cast<double>(totals.received) / seconds / 1e6},
              {"lost", lost_in(totals)},
              {"reordered", totals.reordered},
              {"damaged", totals.damaged}};
  for (const auto& [name, share] :
       {std::pair("p50_us", 0.5), {"p99_us", 0.99}, {"p999_us", 0.999}, {"max_us", 1.0}}) {
    const Duration time = totals.latencies.percentile(share);
    report[name] = time > 0s ? Json(in_seconds(time) * 1e6) : nullptr;
  }
  return report;
}

Json run_and_show(TrafficGenerator& generator, const TrafficGenerator::Load& load) {
  TrafficGenerator::Totals last;
  const TrafficGenerator::Totals totals =
      generator.run(load, [&](const TrafficGenerator::Totals& now) {
        fmt::print(stderr, "tx {:>9} pps   rx {:>9} pps   missing {:>8}   reordered {:>6}\n",
                   now.sent - last.sent, now.received - last.received, now.missing, now.reordered);
        last = now;
      });
  return trial_report(load, totals);
}

Json search_for_zero_loss(TrafficGenerator& generator, TrafficGenerator::Load load) {
  auto trials = Json::array();
  double passed = 0;
  double failed = 0;
  for (int trial = 0; trial < kMaxTrials; ++trial) {
    const TrafficGenerator::Totals totals = generator.run(load);
    trials.push_back(trial_report(load, totals));
    const double offered = static_cast<double>(totals.offered) / in_seconds(load.span);
    const bool passes = lost_in(totals) == 0;
    fmt::print(stderr, "{:.3f} Mpps: {} lost\n", offered / 1e6, lost_in(totals));
    (passes ? passed : failed) = offered;
    if (failed - passed <= kResolution * failed) break;
    load.pps = std::midpoint(passed, failed);
  }
  return {{"zero_loss_mpps", passed / 1e6}, {"trials", trials}};
}

}  // namespace

absl::StatusOr<Json> bench_traffic(const TrafficOptions& options) {
  TrafficGenerator::Load load{options.rate,
                              options.size,
                              options.flows,
                              from_seconds(options.seconds),
                              {{}, {}, kEtherType, static_cast<Label>(options.link_label)},
                              static_cast<Label>(options.next_label)};
  TrafficGenerator::Ports ports;
  ASSIGN_OR_RETURN(ports.tx, device_named("--tx", options.tx));
  ASSIGN_OR_RETURN(ports.rx, device_named("--rx", options.rx));
  const std::optional<MacAddress> to = parse_mac(options.to_mac);
  if (ports.tx && !to)
    return usage_failure(
        "--tx needs --to-mac, the MAC of the node's port, as in 02:00:00:00:00:01");
  if (options.rfc2544 && ports.tx.has_value() != ports.rx.has_value())
    return usage_failure("--rfc2544 needs both --tx and --rx");

  std::unique_ptr<Workspace> workspace;
  std::unique_ptr<ProgramUnderTest> daemon;
  if (ports.tx || ports.rx) {
    load.link.destination = to.value_or(MacAddress{});
  } else {
    ASSIGN_OR_RETURN(workspace, Workspace::make(options.keep));
    ASSIGN_OR_RETURN(daemon, start_daemon_on_memif(workspace->folder(), options.lcores));
    ports = {DeviceSpec{PortKind::kVdev, memif(workspace->folder(), 0, "client")},
             DeviceSpec{PortKind::kVdev, memif(workspace->folder(), 1, "client")}};
    const Bytes sample = TransitTraffic({}).arriving[0][0];
    load.link = header_of(sample)->link;
  }

  ASSIGN_OR_RETURN(const auto generator, TrafficGenerator::open(ports));
  if (daemon != nullptr) {
    TrafficGenerator::Load trickle = load;
    trickle.pps = 10'000;
    trickle.span = 10ms;
    RETURN_IF_ERROR(daemon->wait_until([&] { return lost_in(generator->run(trickle)) == 0; }));
  }
  if (options.rfc2544) return search_for_zero_loss(*generator, load);
  Json report = run_and_show(*generator, load);
  if (!ports.rx) report["lost"] = nullptr;
  return Json{{"trials", Json::array({report})}};
}

}  // namespace hopstack
