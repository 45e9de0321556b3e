#include "tools/bench/edge.h"

#include "tools/bench/routers.h"
#include "tools/lab/pinger.h"

namespace hopstack {
namespace {

constexpr NodeIndex kFarEnd = 2;
constexpr int kPingsPerRepeat = 10;
// Long enough for every program on the way to have gone to sleep.
constexpr Duration kIdleBeforePing = 100ms;

// What the server says that it has received.
absl::StatusOr<nlohmann::json> run_iperf(const RoutedLab& mesh, const fs::path& folder,
                                         const Arguments& options) {
  ASSIGN_OR_RETURN(const auto server,
                   Contender::start(folder, mesh.on(kFarEnd, {"iperf3", "--server", "--one-off"})));
  RETURN_IF_ERROR(server->wait_until([&] {
    return !run_program(mesh.on(kFarEnd, {"ss", "-Hltn", "sport = 5201"})).value_or("").empty();
  }));
  Arguments command =
      mesh.on(0, {"iperf3", "--json", "--client", to_string(mesh.addresses[kFarEnd])});
  command.insert(command.end(), options.begin(), options.end());
  ASSIGN_OR_RETURN(const std::string output, show_and_run(command));
  nlohmann::json report = nlohmann::json::parse(output, nullptr, false);
  if (!report.is_object() || !report["end"]["sum_received"].is_object()) {
    return failure("iperf3 has failed through {}: {}", mesh.router, output.substr(0, 2000));
  }
  return report["end"]["sum_received"];
}

absl::StatusOr<double> median_ping_ms(Pinger& pinger, const std::string& router) {
  std::vector<double> times;
  for (uint32_t number = 0; number < 2 * kPingsPerRepeat && times.size() < kPingsPerRepeat;
       ++number) {
    pinger.receive_until(std::chrono::steady_clock::now() + kIdleBeforePing,
                         [](uint32_t) { return true; });
    const Time sent = std::chrono::steady_clock::now();
    pinger.send(0, kFarEnd, number);
    pinger.receive_until(sent + 1s, [&](uint32_t answered) {
      if (answered == number)
        times.push_back(in_milliseconds(std::chrono::steady_clock::now() - sent));
      return answered != number;
    });
  }
  if (times.size() < kPingsPerRepeat) return failure("pings get lost through {}", router);
  return median_of(times);
}

absl::Status measure_edge(const RoutedLab& mesh, const fs::path& folder, const EdgeOptions& options,
                          Figures& figures) {
  ASSIGN_OR_RETURN(Pinger pinger, Pinger::open(*mesh.lab, mesh.addresses));
  if (!pinger.find_silent({{0, kFarEnd}}, 60s).empty())
    return failure("nothing gets through {}", mesh.router);
  const std::string seconds = std::to_string(options.seconds);
  if (is_wanted(options.only, "ping")) {
    ASSIGN_OR_RETURN(const double time, median_ping_ms(pinger, mesh.router));
    figures.add("ping from idle", "ms", mesh.router, time);
  }
  if (is_wanted(options.only, "tcp")) {
    ASSIGN_OR_RETURN(const auto received, run_iperf(mesh, folder, {"--time", seconds}));
    figures.add("TCP", "Gbit/s", mesh.router, received.value("bits_per_second", 0.0) / 1e9);
  }
  if (is_wanted(options.only, "udp")) {
    constexpr int kSize = 64;
    ASSIGN_OR_RETURN(const auto received, run_iperf(mesh, folder,
                                                    {"--time", seconds, "--udp", "--bitrate", "0",
                                                     "--length", std::to_string(kSize)}));
    figures.add("UDP, 64 B", "kpps", mesh.router,
                received.value("bits_per_second", 0.0) / 8 / kSize / 1e3);
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Json> bench_edge(const EdgeOptions& options) {
  RETURN_IF_ERROR(check_choices("--only", options.only, {"tcp", "udp", "ping"}));
  if (!is_installed("iperf3")) return failure("this needs iperf3");
  Figures figures;
  ASSIGN_OR_RETURN(
      const auto routers,
      choose_routers({"yggdrasil", "wireguard-go", "kernel", "af-xdp"}, options.peers, figures));
  ASSIGN_OR_RETURN(const auto workspace, Workspace::make(options.keep));
  ASSIGN_OR_RETURN(const std::string rig,
                   write_generated_rig(workspace->folder(), "line", 3,
                                       options.no_trains ? "port_config: {trains: false}\n" : ""));

  std::vector<std::unique_ptr<RoutedLab>> meshes;
  for (const std::string& router : routers) {
    ASSIGN_OR_RETURN(meshes.emplace_back(), start_routers(router, rig, workspace->folder()));
  }
  for (uint64_t repeat = 0; repeat < options.repeats; ++repeat) {
    for (const auto& mesh : meshes)
      RETURN_IF_ERROR(measure_edge(*mesh, workspace->folder(), options, figures));
  }
  return figures.to_json();
}

}  // namespace hopstack
