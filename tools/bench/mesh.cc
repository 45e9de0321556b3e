#include "tools/bench/mesh.h"

#include <future>
#include <random>
#include <thread>

#include "controlplane/links/link.h"
#include "tools/bench/routers.h"
#include "tools/lab/pinger.h"
#include "tools/linux/process_cost.h"

namespace hopstack {
namespace {

using Clock = std::chrono::steady_clock;
using Meshes = std::vector<std::unique_ptr<RoutedLab>>;

constexpr Duration kLongestConvergence = 120s;
// Hellos and the ring's checks take this long to slow down to their idle pace.
constexpr Duration kCalmDownFor = 45s;

constexpr NodeIndex kRingSize = 6;
constexpr NodeIndex kOpposite = kRingSize / 2;
constexpr Duration kPingEvery = 10ms;
constexpr Duration kBeforeCut = 1500ms;
constexpr Duration kAnswersAfterCut = 1s;
constexpr Duration kLongestOutage = 60s;
// Time for any of the routers to take a mended link back.
constexpr Duration kAfterMend = 12s;

absl::StatusOr<Meshes> start_each(const std::vector<std::string>& routers, const std::string& rig,
                                  const fs::path& folder) {
  Meshes meshes;
  for (const std::string& router : routers) {
    ASSIGN_OR_RETURN(meshes.emplace_back(), start_routers(router, rig, folder));
  }
  return meshes;
}

// From the moment when the last router has been started.
absl::StatusOr<Duration> converge(const RoutedLab& mesh, size_t wanted) {
  const Time began = Clock::now();
  std::vector<NodePair> pairs;
  for (NodeIndex from = 0; from < mesh.addresses.size(); ++from) {
    for (NodeIndex to = 0; to < from; ++to) pairs.insert(pairs.end(), {{from, to}, {to, from}});
  }
  std::ranges::shuffle(pairs, std::mt19937(1));
  if (wanted != 0) pairs.resize(std::min(wanted, pairs.size()));

  ASSIGN_OR_RETURN(Pinger pinger, Pinger::open(*mesh.lab, mesh.addresses));
  const size_t answered = pairs.size() - pinger.find_silent(pairs, kLongestConvergence).size();
  if (answered < pairs.size())
    return failure("under {}, only {} of {} pairs have answered", mesh.router, answered,
                   pairs.size());
  return Clock::now() - began;
}

// The meshes idle side by side. Each node is a run of its own.
void measure_idle(const Meshes& meshes, Duration span, Figures& figures) {
  fmt::print(stderr, "watching the idle nodes for {} s\n", in_seconds(kCalmDownFor + span));
  std::this_thread::sleep_for(kCalmDownFor);
  std::map<pid_t, ProcessCost> before;
  for (const auto& mesh : meshes) {
    for (const pid_t process : mesh->processes) before[process] = cost_of(process);
  }
  std::this_thread::sleep_for(span);
  for (const auto& mesh : meshes) {
    for (const pid_t process : mesh->processes) {
      const ProcessCost after = cost_of(process);
      figures.add("idle CPU", "% of a core", mesh->router,
                  100 * (after.cpu_seconds - before[process].cpu_seconds) / in_seconds(span));
      figures.add("idle memory", "MB", mesh->router, after.pss_bytes / 1e6);
      figures.add("idle traffic", "B/s", mesh->router,
                  (after.bytes_sent - before[process].bytes_sent) / in_seconds(span));
    }
  }
}

// The longest time without a reply, while node 0 pings the node opposite and the link at `place`
// on the way that the pings take is cut.
absl::StatusOr<Duration> outage_by(const RoutedLab& mesh, NodeIndex place, bool silent) {
  ASSIGN_OR_RETURN(Pinger pinger, Pinger::open(*mesh.lab, mesh.addresses));
  const auto sent_by = [&](NodeIndex node) { return cost_of(mesh.processes[node]).bytes_sent; };
  const double lead_before = sent_by(1) - sent_by(kRingSize - 1);
  Event cut{.kind = Event::Kind::kCut, .silent = silent};
  const Time cut_at = Clock::now() + kBeforeCut;
  auto cutting = std::async(std::launch::async, [&] {
    std::this_thread::sleep_until(cut_at);
    const bool upwards = sent_by(1) - sent_by(kRingSize - 1) > lead_before;
    for (const NodeIndex end : {place, place + 1})
      cut.nodes.push_back(upwards ? end : (kRingSize - end) % kRingSize);
    return mesh.lab->apply(cut);
  });

  Time last_reply = cut_at - kPingEvery;
  Time steady_since = cut_at + kAnswersAfterCut / 2;
  Duration longest{};
  const auto note_reply = [&](uint32_t /*number*/) {
    const Time now = Clock::now();
    if (now - last_reply > longest) steady_since = std::max(steady_since, now);
    longest = std::max(longest, now - last_reply);
    last_reply = std::max(last_reply, now);
    return true;
  };
  for (Time next = Clock::now();
       last_reply < steady_since + kAnswersAfterCut && next < cut_at + kLongestOutage;) {
    pinger.send(0, kOpposite, 0);
    pinger.receive_until(next += kPingEvery, note_reply);
  }
  note_reply(0);
  RETURN_IF_ERROR(cutting.get());
  RETURN_IF_ERROR(mesh.lab->apply({.kind = Event::Kind::kMend, .nodes = cut.nodes}));
  return longest;
}

absl::Status measure_outages(const Meshes& meshes, size_t repeats, Figures& figures) {
  for (const auto& mesh : meshes) RETURN_IF_ERROR(converge(*mesh, 0).status());
  std::vector<Time> mended(meshes.size(), kLongAgo);
  for (size_t trial = 0; trial < 2 * repeats; ++trial) {
    const bool silent = trial % 2 == 1;
    for (size_t i = 0; i < meshes.size(); ++i) {
      std::this_thread::sleep_until(mended[i] +
                                    (meshes.size() > 1 ? kAfterMend : kHelloInterval * 5 / 4));
      fmt::print(stderr, "cut {} of {} under {}\n", trial + 1, 2 * repeats, meshes[i]->router);
      ASSIGN_OR_RETURN(const Duration outage, outage_by(*meshes[i], trial / 2 % kOpposite, silent));
      figures.add(silent ? "outage, silent cut" : "outage, pulled cable", "ms", meshes[i]->router,
                  in_milliseconds(outage));
      mended[i] = Clock::now();
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Json> bench_mesh(const MeshOptions& options) {
  RETURN_IF_ERROR(check_choices("--only", options.only, {"convergence", "idle", "outage"}));
  Figures figures;
  ASSIGN_OR_RETURN(const auto routers,
                   choose_routers({"yggdrasil", "babeld"}, options.peers, figures));
  ASSIGN_OR_RETURN(const auto workspace, Workspace::make(options.keep));
  const fs::path& folder = workspace->folder();
  ASSIGN_OR_RETURN(const std::string rig,
                   options.rig.empty() ? write_generated_rig(folder, "grid", 36) : options.rig);

  for (uint64_t repeat = 0; repeat < options.repeats && is_wanted(options.only, "convergence");
       ++repeat) {
    for (const std::string& router : routers) {
      ASSIGN_OR_RETURN(const auto mesh, start_routers(router, rig, folder));
      ASSIGN_OR_RETURN(const Duration took, converge(*mesh, options.pairs));
      figures.add("convergence", "s", router, in_seconds(took));
    }
  }
  if (is_wanted(options.only, "idle")) {
    ASSIGN_OR_RETURN(const Meshes meshes, start_each(routers, rig, folder));
    for (const auto& mesh : meshes) RETURN_IF_ERROR(converge(*mesh, 40).status());
    measure_idle(meshes, from_seconds(options.idle_seconds), figures);
  }
  if (is_wanted(options.only, "outage")) {
    ASSIGN_OR_RETURN(const std::string ring, write_generated_rig(folder, "ring", kRingSize));
    ASSIGN_OR_RETURN(const Meshes meshes, start_each(routers, ring, folder));
    RETURN_IF_ERROR(measure_outages(meshes, options.repeats, figures));
  }
  return figures.to_json();
}

}  // namespace hopstack
