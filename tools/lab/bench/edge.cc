#include "tools/lab/bench/edge.h"

#include "tools/lab/bench/routers.h"
#include "tools/lab/namespaces/pinger.h"

namespace hopstack {
namespace {

constexpr int kPingsPerRepeat = 10;
// Long enough for every program on the way to have gone to sleep.
constexpr Duration kIdleBeforePing = 100ms;

struct EdgePath {
  size_t hops;
  std::string suffix;                 // of the measures' names
  std::vector<std::string> measures;  // that are wanted
  bool over_udp = false;
};

NodeIndex far_end_of(const RoutedLab& mesh) { return mesh.addresses.size() - 1; }

// What the server says that it has received.
absl::StatusOr<nlohmann::json> run_iperf(const RoutedLab& mesh, const fs::path& folder,
                                         const Arguments& options) {
  ASSIGN_OR_RETURN(const auto server,
                   ProgramUnderTest::start(
                       folder, mesh.on(far_end_of(mesh), {"iperf3", "--server", "--one-off"})));
  RETURN_IF_ERROR(server->wait_until([&] {
    return !run_program(mesh.on(far_end_of(mesh), {"ss", "-Hltn", "sport = 5201"}))
                .value_or("")
                .empty();
  }));
  Arguments command =
      mesh.on(0, {"iperf3", "--json", "--client", to_string(mesh.addresses[far_end_of(mesh)])});
  command.insert(command.end(), options.begin(), options.end());
  ASSIGN_OR_RETURN(const std::string output, show_and_run(command));
  nlohmann::json report = nlohmann::json::parse(output, nullptr, false);
  if (!report.is_object() || !report["end"]["sum_received"].is_object()) {
    return failure("iperf3 has failed through {}: {}", mesh.router, output.substr(0, 2000));
  }
  return report["end"]["sum_received"];
}

absl::StatusOr<double> median_ping_ms(Pinger& pinger, const RoutedLab& mesh) {
  std::vector<double> times;
  for (uint32_t number = 0; number < 2 * kPingsPerRepeat && times.size() < kPingsPerRepeat;
       ++number) {
    pinger.receive_until(std::chrono::steady_clock::now() + kIdleBeforePing,
                         [](uint32_t) { return true; });
    const Time sent = std::chrono::steady_clock::now();
    pinger.send(0, far_end_of(mesh), number);
    pinger.receive_until(sent + 1s, [&](uint32_t answered) {
      if (answered == number)
        times.push_back(in_milliseconds(std::chrono::steady_clock::now() - sent));
      return answered != number;
    });
  }
  if (times.size() < kPingsPerRepeat) return failure("pings get lost through {}", mesh.router);
  return median_of(times);
}

absl::Status measure_edge(const RoutedLab& mesh, const EdgePath& path, const fs::path& folder,
                          const EdgeOptions& options, Figures& figures) {
  const std::string program = mesh.router == "udp-link" ? "hopstack" : mesh.router;
  ASSIGN_OR_RETURN(Pinger pinger, Pinger::open(*mesh.lab, mesh.addresses));
  if (!pinger.find_silent({{0, far_end_of(mesh)}}, 60s).empty())
    return failure("nothing gets through {}", mesh.router);
  const std::string seconds = std::to_string(options.seconds);
  if (is_wanted(path.measures, "ping")) {
    ASSIGN_OR_RETURN(const double time, median_ping_ms(pinger, mesh));
    figures.add("ping from idle", "ms", program, time);
  }
  if (is_wanted(path.measures, "tcp")) {
    ASSIGN_OR_RETURN(const auto received, run_iperf(mesh, folder, {"--time", seconds}));
    figures.add("TCP" + path.suffix, "Gbit/s", program,
                received.value("bits_per_second", 0.0) / 1e9);
  }
  if (is_wanted(path.measures, "udp")) {
    constexpr int kSize = 64;
    ASSIGN_OR_RETURN(const auto received, run_iperf(mesh, folder,
                                                    {"--time", seconds, "--udp", "--bitrate", "0",
                                                     "--length", std::to_string(kSize)}));
    figures.add("UDP, 64 B", "kpps", program,
                received.value("bits_per_second", 0.0) / 8 / kSize / 1e3);
  }
  return absl::OkStatus();
}

absl::Status measure_path(const EdgePath& path, const std::vector<std::string>& routers,
                          const fs::path& folder, const EdgeOptions& options, Figures& figures) {
  ASSIGN_OR_RETURN(const std::string rig,
                   write_generated_rig(folder, "line", path.hops + 1,
                                       fmt::format("wires: true\nport_config: {{trains: {}}}\n",
                                                   !options.no_trains)));
  std::vector<std::unique_ptr<RoutedLab>> meshes;
  for (const std::string& router : routers) {
    if (router == "af-xdp" && !path.suffix.empty()) continue;
    const std::string kind = path.over_udp && router == "hopstack" ? "udp-link" : router;
    ASSIGN_OR_RETURN(meshes.emplace_back(), start_routers(kind, rig, folder));
  }
  for (uint64_t repeat = 0; repeat < options.repeats; ++repeat) {
    for (const auto& mesh : meshes)
      RETURN_IF_ERROR(measure_edge(*mesh, path, folder, options, figures));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Json> bench_edge(const EdgeOptions& options) {
  RETURN_IF_ERROR(
      check_choices("--only", options.only, {"tcp", "udp", "ping", "ten-hops", "udp-link"}));
  if (!is_installed("iperf3")) return failure("this needs iperf3");
  Figures figures;
  ASSIGN_OR_RETURN(
      const auto routers,
      choose_routers({"yggdrasil", "wireguard-go", "kernel", "af-xdp"}, options.peers, figures));
  ASSIGN_OR_RETURN(const auto workspace, Workspace::make(options.keep));

  std::vector<EdgePath> paths{{2, "", {"ping", "tcp", "udp"}}};
  std::erase_if(paths[0].measures,
                [&](const auto& name) { return !is_wanted(options.only, name); });
  if (is_wanted(options.only, "ten-hops")) paths.push_back({10, ", ten hops", {"tcp"}});
  if (is_wanted(options.only, "udp-link")) paths.push_back({1, ", UDP link", {"tcp"}, true});
  for (const EdgePath& path : paths) {
    if (!path.measures.empty())
      RETURN_IF_ERROR(measure_path(path, routers, workspace->folder(), options, figures));
  }
  return figures.to_json();
}

}  // namespace hopstack
