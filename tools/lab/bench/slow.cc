#include "tools/lab/bench/slow.h"

#include "controlplane/mesh/protocols.h"
#include "tools/lab/bench/conditions.h"
#include "tools/lab/bench/load_trial.h"
#include "tools/lab/bench/routers.h"
#include "tools/lab/rig/random_link.h"

namespace hopstack {
namespace {

// What a node has learnt by then counts.
constexpr double kLearnsWithin = 7;
// Until then a download has had no sign of congestion, and nothing behind the line can stop it.
constexpr double kSlowStart = 1;
constexpr double kGoodPingMs = 30;
constexpr double kGoodMbits = 15;
constexpr std::string_view kSlowLink = "links: [{between: [a, b], rate: 20mbit, queue: 200ms}]\n";

class SlowBench {
 public:
  SlowBench(const SlowOptions& options, fs::path folder, Figures& figures)
      : seconds_(static_cast<double>(options.seconds)),
        folder_(std::move(folder)),
        figures_(figures) {}

  absl::Status measure_latency(const std::string& program);
  absl::Status measure_change();
  absl::Status measure_detour(const std::string& protocol);
  absl::Status measure_paths(const std::string& name, const std::string& links,
                             const std::string& protocol);
  absl::Status measure_uplink(bool is_download, bool has_rate);

  Json timelines = Json::array();

 private:
  absl::StatusOr<std::unique_ptr<RoutedLab>> start(const std::string& router,
                                                   const std::string& rig) const;
  // From the first node to the second.
  static absl::StatusOr<LoadTrial> load(const RoutedLab& mesh, size_t flows);
  void keep_timeline(const std::string& name, const std::string& program, const LoadTrial& trial);

  const double seconds_;
  const fs::path folder_;
  Figures& figures_;
};

absl::StatusOr<std::unique_ptr<RoutedLab>> SlowBench::start(const std::string& router,
                                                            const std::string& rig) const {
  RETURN_IF_ERROR(write_file(folder_ / "slow.yaml", "wires: true\n" + rig));
  return start_routers(router, folder_ / "slow.yaml", folder_);
}

absl::StatusOr<LoadTrial> SlowBench::load(const RoutedLab& mesh, size_t flows) {
  const auto host = [&](NodeIndex node) {
    return Pinger::Host{mesh.lab->wiring().namespace_of(node), mesh.addresses[node]};
  };
  return LoadTrial::begin({host(0), host(1)}, {host(0).space, host(1), flows});
}

void SlowBench::keep_timeline(const std::string& name, const std::string& program,
                              const LoadTrial& trial) {
  const auto is_same = [&](const Json& one) {
    return one["case"] == name && one["program"] == program;
  };
  if (std::none_of(timelines.begin(), timelines.end(), is_same)) {
    timelines.push_back({{"case", name},
                         {"program", program},
                         {"ping_ms", trial.pings()},
                         {"mbit_per_second", trial.goodputs()}});
  }
}

absl::Status SlowBench::measure_latency(const std::string& program) {
  const bool is_told = program == "hopstack, rate set";
  ASSIGN_OR_RETURN(
      const auto mesh,
      start(is_told             ? "hopstack"
            : program == "cake" ? "kernel"
                                : program,
            fmt::format("{}{}", kSlowLink, is_told ? "port_config: {rate: 20mbit}\n" : "")));
  if (program == "cake" && !show_and_run(mesh->on(0, {"tc", "qdisc", "add", "dev", port_name({}),
                                                      "root", "cake", "bandwidth", "19.8mbit"}))
                                .ok()) {
    figures_.skip("cake, which this kernel lacks");
    return absl::OkStatus();
  }
  ASSIGN_OR_RETURN(LoadTrial trial, load(*mesh, 4));
  trial.finish_at(seconds_);
  figures_.add("ping under load", "ms", program, trial.ping(0.5, kLearnsWithin, seconds_));
  figures_.add("ping under load, 95 %", "ms", program, trial.ping(0.95, kLearnsWithin, seconds_));
  figures_.add("goodput", "Mbit/s", program, trial.goodput(kLearnsWithin, seconds_));
  if (program == "hopstack") {
    figures_.add(
        "ping is under 30 ms after", "s", program,
        trial.time_until(
            [&](double from, double to) { return trial.ping(0.5, from, to) < kGoodPingMs; }, 0,
            seconds_));
  }
  keep_timeline("20 Mbit/s", program, trial);
  return absl::OkStatus();
}

absl::Status SlowBench::measure_change() {
  ASSIGN_OR_RETURN(const auto mesh, start("hopstack", std::string(kSlowLink)));
  ASSIGN_OR_RETURN(LoadTrial trial, load(*mesh, 4));
  for (const auto& [end, rate] : {std::pair(kLearnsWithin, 10e6), {2 * kLearnsWithin, 20e6}}) {
    trial.run_until(end);
    RETURN_IF_ERROR(mesh->lab->wiring().set_rate(0, 0, Rate(rate)));
  }
  trial.finish_at(3 * kLearnsWithin);
  figures_.add("follows a halving after", "s", "hopstack",
               trial.time_until(
                   [&](double from, double to) { return trial.ping(0.5, from, to) < kGoodPingMs; },
                   kLearnsWithin, 2 * kLearnsWithin));
  figures_.add(
      "follows a doubling after", "s", "hopstack",
      trial.time_until([&](double from, double to) { return trial.goodput(from, to) > kGoodMbits; },
                       2 * kLearnsWithin, 3 * kLearnsWithin));
  keep_timeline("20, 10 and 20 Mbit/s", "hopstack", trial);
  return absl::OkStatus();
}

absl::Status SlowBench::measure_detour(const std::string& protocol) {
  ASSIGN_OR_RETURN(
      const auto mesh,
      start("hopstack", fmt::format("links: [{{between: [a, b], rate: 10mbit, queue: 200ms}}, [a, "
                                    "c], [c, b]]\nconfig: {{routing: {{protocol: {}}}}}\n",
                                    protocol)));
  ASSIGN_OR_RETURN(LoadTrial trial, load(*mesh, 4));
  trial.finish_at(seconds_);
  // A moment on the detour would be enough for the goodput alone.
  const auto has_left_slow_link = [&](double from, double to) {
    return trial.goodput(from, to) > 50 && trial.ping(0.5, from, to) < kGoodPingMs;
  };
  figures_.add("takes the detour after", "s", protocol,
               trial.time_until(has_left_slow_link, 0, seconds_));
  keep_timeline("10 Mbit/s beside a fast detour", protocol, trial);
  return absl::OkStatus();
}

absl::Status SlowBench::measure_paths(const std::string& name, const std::string& links,
                                      const std::string& protocol) {
  ASSIGN_OR_RETURN(
      const auto mesh,
      start("hopstack",
            fmt::format("nodes: [a, b{}]\nlink_defaults: {{rate: 100mbit, queue: 200ms}}\nlinks: "
                        "{}\nconfig: {{routing: {{protocol: {}}}}}\n",
                        links.find('c') != std::string::npos ? ", c, d" : "", links, protocol)));
  ASSIGN_OR_RETURN(LoadTrial trial, load(*mesh, 16));
  trial.finish_at(seconds_);
  figures_.add(name, "Mbit/s", protocol, trial.goodput(kLearnsWithin, seconds_));
  keep_timeline(name, protocol, trial);
  return absl::OkStatus();
}

// The guest has eight flows to a server, which the owner pings.
absl::Status SlowBench::measure_uplink(bool is_download, bool has_rate) {
  const std::string server = "203.0.113.80";
  ASSIGN_OR_RETURN(
      const auto mesh,
      start("hopstack",
            fmt::format("nodes:\n- {{name: guest, config: {{uplink: {{use: true}}}}}}\n"
                        "- {{name: owner, config: {{uplink: {{offer: eth1, check: {}{}}}}}}}\n"
                        "- {{name: internet, started: false}}\n"
                        "links: [[guest, owner], {{between: [owner, internet], rate: 20mbit, "
                        "queue: 200ms}}]\n",
                        server, has_rate ? ", rate: 20mbit" : "")));
  RETURN_IF_ERROR(
      mesh->run_ip(1, "address add 198.51.100.2/24 dev eth1\nroute add default via 198.51.100.1"));
  RETURN_IF_ERROR(mesh->run_ip(
      2, fmt::format("address add 198.51.100.1/24 dev eth0\naddress add {} dev lo", server)));
  const auto host = [&](NodeIndex node) {
    return Pinger::Host{mesh->lab->wiring().namespace_of(node), *parse_ip(server)};
  };
  ASSIGN_OR_RETURN(Pinger guest, Pinger::open({host(0), host(2)}));
  if (!guest.find_silent({{0, 1}}, 60s).empty()) return failure("the guest gets no internet");

  ASSIGN_OR_RETURN(LoadTrial trial,
                   LoadTrial::begin({host(1), host(2)}, {host(0).space, host(2), 8, is_download}));
  trial.finish_at(seconds_);
  const std::string name = is_download ? "guest downloads" : "guest uploads";
  const std::string program = has_rate ? "hopstack, rate set" : "hopstack";
  figures_.add(name + ", rise of the owner's ping, 95 %", "ms", program,
               trial.ping(0.95, kSlowStart, seconds_) - trial.ping(0.5, -1, 0));
  figures_.add(name, "Mbit/s", program, trial.goodput(0, seconds_));
  keep_timeline(name, program, trial);
  return absl::OkStatus();
}

absl::Status measure_all(SlowBench& bench, const SlowOptions& options,
                         const std::vector<std::string>& programs) {
  const auto wants = [&](std::string_view name) { return is_wanted(options.only, name); };
  for (const std::string& program : programs) {
    if (wants("latency")) RETURN_IF_ERROR(bench.measure_latency(program));
  }
  if (wants("change")) RETURN_IF_ERROR(bench.measure_change());
  for (const ProtocolType& type : protocol_types()) {
    const std::string protocol(type.name);
    if (!is_wanted(options.protocols, protocol)) continue;
    if (wants("detour")) RETURN_IF_ERROR(bench.measure_detour(protocol));
    if (wants("cables"))
      RETURN_IF_ERROR(bench.measure_paths("two cables", "[[a, b], [a, b]]", protocol));
    if (wants("ring") && (protocol == "ssr" || protocol == "hybrid"))
      RETURN_IF_ERROR(
          bench.measure_paths("ring of four", "[[a, c], [c, b], [b, d], [d, a]]", protocol));
  }
  for (const bool is_download : {false, true}) {
    for (const bool has_rate : {true, false}) {
      if (wants("uplink")) RETURN_IF_ERROR(bench.measure_uplink(is_download, has_rate));
    }
  }
  return absl::OkStatus();
}

std::vector<Condition> conditions_for(const SlowOptions& options) {
  std::vector<Condition> conditions;
  if (is_wanted(options.only, "common")) conditions = common_conditions();
  for (uint64_t seed = 1; seed <= options.links && is_wanted(options.only, "random"); ++seed)
    conditions.push_back({fmt::format("random link {}", seed), random_link(seed)});
  return conditions;
}

}  // namespace

absl::StatusOr<Json> bench_slow(const SlowOptions& options) {
  RETURN_IF_ERROR(check_choices(
      "--only", options.only,
      {"latency", "change", "detour", "cables", "ring", "uplink", "common", "random"}));
  std::vector<std::string_view> protocols;
  for (const ProtocolType& type : protocol_types()) protocols.push_back(type.name);
  RETURN_IF_ERROR(check_choices("--protocols", options.protocols, protocols));
  Figures figures;
  ASSIGN_OR_RETURN(std::vector<std::string> programs,
                   choose_routers({"kernel", "cake", "wireguard-go"}, options.peers, figures));
  programs.insert(programs.begin() + 1, "hopstack, rate set");
  ASSIGN_OR_RETURN(const auto workspace, Workspace::make(options.keep));

  SlowBench bench(options, workspace->folder(), figures);
  for (uint64_t repeat = 0; repeat < options.repeats; ++repeat) {
    RETURN_IF_ERROR(measure_all(bench, options, programs));
    for (const Condition& condition : conditions_for(options)) {
      RETURN_IF_ERROR(measure_condition(condition, static_cast<double>(options.seconds),
                                        workspace->folder(), figures));
    }
  }
  Json report = figures.to_json();
  report["timelines"] = bench.timelines;
  return report;
}

}  // namespace hopstack
