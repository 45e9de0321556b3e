#include "tools/bench/mesh.h"

#include <absl/cleanup/cleanup.h>
#include <sys/mman.h>

#include <future>
#include <numeric>
#include <random>

#include "tools/bench/pinger.h"
#include "tools/bench/process_cost.h"
#include "tools/cli/client.h"

namespace hopstack {
namespace {

using Json = nlohmann::ordered_json;
using Clock = std::chrono::steady_clock;

constexpr std::string_view kLab = "bench";
constexpr std::array<std::string_view, 3> kMeasures{"convergence", "idle", "outage"};

constexpr Duration kPingAgainAfter = 250ms;
constexpr Duration kLongestConvergence = 120s;
// Hellos and the ring's checks take this long to slow down to their idle pace.
constexpr Duration kCalmDownFor = 45s;

constexpr NodeIndex kRingSize = 6;
constexpr Duration kPingEvery = 10ms;
constexpr Duration kBeforeCut = 1500ms;
constexpr Duration kAfterCut = 2s;

absl::Status with_lab(const std::string& file,
                      const std::function<absl::Status(const Lab&)>& action) {
  ASSIGN_OR_RETURN(const auto lab, Lab::up(std::string(kLab), file, false));
  const absl::Cleanup down = [] { Lab::down(std::string(kLab)).IgnoreError(); };
  return action(*lab);
}

absl::Status with_generated_lab(std::string_view shape, size_t nodes,
                                const std::function<absl::Status(const Lab&)>& action) {
  const Descriptor file(memfd_create("rig", MFD_CLOEXEC));
  const std::string rig = fmt::format("generate: {{shape: {}, nodes: {}}}", shape, nodes);
  if (write(file.get(), rig.data(), rig.size()) < 0) return system_failure("cannot write a rig");
  return with_lab(fmt::format("/proc/self/fd/{}", file.get()), action);
}

// From the moment when the last daemon is up.
absl::StatusOr<Json> measure_convergence(const Lab& lab, size_t wanted) {
  const Time began = Clock::now();
  std::vector<std::pair<NodeIndex, NodeIndex>> pairs;
  for (NodeIndex from = 0; from < lab.rig().nodes.size(); ++from) {
    for (NodeIndex to = 0; to < from; ++to) pairs.insert(pairs.end(), {{from, to}, {to, from}});
  }
  std::ranges::shuffle(pairs, std::mt19937(1));
  if (wanted != 0) pairs.resize(std::min(wanted, pairs.size()));

  ASSIGN_OR_RETURN(Pinger pinger, Pinger::open(lab));
  std::set<uint32_t> silent;
  for (uint32_t number = 0; number < pairs.size(); ++number) silent.insert(number);
  while (!silent.empty() && Clock::now() - began < kLongestConvergence) {
    for (const uint32_t number : silent)
      pinger.send(pairs[number].first, pairs[number].second, number);
    pinger.receive_until(Clock::now() + kPingAgainAfter, [&](uint32_t number) {
      silent.erase(number);
      return !silent.empty();
    });
  }
  return Json{{"nodes", lab.rig().nodes.size()},
              {"pairs", pairs.size()},
              {"answered", pairs.size() - silent.size()},
              {"seconds", in_seconds(Clock::now() - began)}};
}

Json measure_idle(const Lab& lab, Duration span) {
  const auto costs = [&] {
    std::vector<ProcessCost> each;
    for (NodeIndex node = 0; node < lab.rig().nodes.size(); ++node) {
      if (const std::optional<pid_t> process = lab.process_of(node))
        each.push_back(cost_of(*process));
    }
    return each;
  };
  std::this_thread::sleep_for(kCalmDownFor);
  const std::vector<ProcessCost> before = costs();
  std::this_thread::sleep_for(span);
  const std::vector<ProcessCost> after = costs();

  std::map<std::string, std::vector<double>> figures;
  for (size_t i = 0; i < std::min(before.size(), after.size()); ++i) {
    figures["cpu_percent"].push_back(100 * (after[i].cpu_seconds - before[i].cpu_seconds) /
                                     in_seconds(span));
    figures["pss_mb"].push_back(after[i].pss_bytes / 1e6);
    figures["sent_bytes_per_second"].push_back((after[i].bytes_sent - before[i].bytes_sent) /
                                               in_seconds(span));
  }
  Json report;
  for (const auto& [name, values] : figures) {
    report[name] = {
        {"mean", std::reduce(values.begin(), values.end()) / static_cast<double>(values.size())},
        {"max", std::ranges::max(values)}};
  }
  return report;
}

// The longest time without a reply, while node 0 pings the node opposite and `cut` happens.
absl::StatusOr<Duration> outage_by(const Lab& lab, Pinger& pinger, const Event& cut) {
  const Time began = Clock::now();
  auto cutting = std::async(std::launch::async, [&] {
    std::this_thread::sleep_until(began + kBeforeCut);
    return lab.apply(cut);
  });
  Time last_reply = began + kBeforeCut - kPingEvery;
  Duration longest{};
  const auto note_reply = [&](uint32_t /*number*/) {
    longest = std::max(longest, Clock::now() - last_reply);
    last_reply = std::max<Time>(last_reply, Clock::now());
    return true;
  };
  for (Time next = began; next < began + kBeforeCut + kAfterCut;) {
    pinger.send(0, kRingSize / 2, 0);
    pinger.receive_until(next += kPingEvery, note_reply);
  }
  note_reply(0);
  RETURN_IF_ERROR(cutting.get());
  RETURN_IF_ERROR(lab.apply({.kind = Event::Kind::kMend, .nodes = cut.nodes}));
  return longest;
}

absl::StatusOr<uint64_t> sum_over_nodes(const Lab& lab, const std::string& field) {
  uint64_t sum = 0;
  for (NodeIndex node = 0; node < lab.rig().nodes.size(); ++node) {
    ASSIGN_OR_RETURN(const Json status, fetch_status(lab.socket_of(node)));
    sum += status[field].get<uint64_t>();
  }
  return sum;
}

// Each cut is of the link at one place on the path that the pings take at that moment.
absl::StatusOr<Json> measure_outage(const Lab& lab) {
  RETURN_IF_ERROR(measure_convergence(lab, 0).status());
  ASSIGN_OR_RETURN(Pinger pinger, Pinger::open(lab));
  ASSIGN_OR_RETURN(const Address opposite, lab.address_of(kRingSize / 2));
  ASSIGN_OR_RETURN(const Address next, lab.address_of(1));
  Json report;
  for (const bool silent : {false, true}) {
    for (NodeIndex trial = 0; trial < kRingSize; ++trial) {
      for (int wait = 0;
           wait < 100 && sum_over_nodes(lab, "neighbours").value_or(0) < 2 * uint64_t{kRingSize};
           ++wait) {
        std::this_thread::sleep_for(100ms);
      }
      ASSIGN_OR_RETURN(const Json routes, fetch_routes(lab.socket_of(0)));
      const bool upwards = std::ranges::any_of(routes["routes"], [&](const Json& route) {
        return route["destination"] == opposite.to_string() && route["path"][0] == next.to_string();
      });
      const auto on_path = [&](NodeIndex place) {
        return upwards ? place : (kRingSize - place) % kRingSize;
      };
      const NodeIndex place = trial % (kRingSize / 2);
      const Event cut{.kind = Event::Kind::kCut,
                      .nodes = {on_path(place), on_path(place + 1)},
                      .silent = silent};
      ASSIGN_OR_RETURN(const Duration outage, outage_by(lab, pinger, cut));
      report[silent ? "silent_cut_ms" : "pulled_cable_ms"].push_back(in_milliseconds(outage));
    }
  }
  return report;
}

}  // namespace

absl::StatusOr<Json> bench_mesh(const MeshOptions& options) {
  for (const std::string& name : options.only) {
    if (std::ranges::count(kMeasures, name) == 0)
      return failure("--only cannot be \"{}\"; {}", name, suggest(name, kMeasures));
  }
  const auto wants = [&](std::string_view name) {
    return options.only.empty() || std::ranges::count(options.only, name) > 0;
  };
  Json report;
  const auto on_rig = [&](const Lab& lab) {
    if (wants("convergence")) {
      ASSIGN_OR_RETURN(report["convergence"], measure_convergence(lab, options.pairs));
    }
    if (wants("idle")) {
      fmt::print(stderr, "watching the idle nodes for {} s\n",
                 in_seconds(kCalmDownFor) + options.idle_seconds);
      report["idle"] = measure_idle(lab, from_seconds(options.idle_seconds));
    }
    return absl::OkStatus();
  };
  if (wants("convergence") || wants("idle")) {
    RETURN_IF_ERROR(options.rig.empty() ? with_generated_lab("grid", 36, on_rig)
                                        : with_lab(options.rig, on_rig));
  }
  if (wants("outage")) {
    fmt::print(stderr, "cutting a ring of {} nodes {} times\n", kRingSize, 2 * kRingSize);
    RETURN_IF_ERROR(with_generated_lab("ring", kRingSize, [&](const Lab& lab) {
      ASSIGN_OR_RETURN(report["outage"], measure_outage(lab));
      return absl::OkStatus();
    }));
  }
  return report;
}

}  // namespace hopstack
