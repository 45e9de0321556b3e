#include "tools/lab/bench/mesh.h"

#include <future>
#include <random>
#include <thread>

#include "controlplane/mesh/links/link.h"
#include "tools/lab/bench/moving.h"
#include "tools/lab/bench/routers.h"
#include "tools/lab/namespaces/pinger.h"
#include "tools/lab/namespaces/process_cost.h"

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
constexpr uint32_t kQuietPings = 6;
constexpr Duration kQuietInterval = 500ms;
constexpr Duration kQuietAroundCut = 1s;
constexpr uint64_t kMovingSeeds = 3;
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

// Node 0 pings the node opposite, and the link at `place` on the way that the pings take is cut.
class RingCut {
 public:
  RingCut(const RoutedLab& ring, NodeIndex place, bool silent)
      : ring_(ring),
        place_(place),
        cut_{.kind = Event::Kind::kCut, .silent = silent},
        lead_before_(lead()) {}

  const RoutedLab& ring() const { return ring_; }
  std::string name() const { return cut_.silent ? "silent cut" : "pulled cable"; }

  // Once some pings have been sent.
  absl::Status cut() {
    const bool upwards = lead() > lead_before_;
    for (const NodeIndex end : {place_, place_ + 1})
      cut_.nodes.push_back(upwards ? end : (kRingSize - end) % kRingSize);
    return ring_.lab->apply(cut_);
  }
  absl::Status mend() const {
    return ring_.lab->apply({.kind = Event::Kind::kMend, .nodes = cut_.nodes});
  }

 private:
  double lead() const {
    return cost_of(ring_.processes[1]).bytes_sent -
           cost_of(ring_.processes[kRingSize - 1]).bytes_sent;
  }

  const RoutedLab& ring_;
  const NodeIndex place_;
  Event cut_;
  const double lead_before_;
};

// The longest time without a reply, and how many pings have had none.
absl::Status measure_outage(RingCut& trial, Pinger& pinger, Figures& figures) {
  const Time cut_at = Clock::now() + kBeforeCut;
  auto cutting = std::async(std::launch::async, [&] {
    std::this_thread::sleep_until(cut_at);
    return trial.cut();
  });

  std::set<uint32_t> unanswered;
  uint32_t sent = 0;
  Time last_reply = cut_at - kPingEvery;
  Time steady_since = cut_at + kAnswersAfterCut / 2;
  Duration longest{};
  const auto note_reply = [&](uint32_t number) {
    const Time now = Clock::now();
    unanswered.erase(number);
    if (now - last_reply > longest) steady_since = std::max(steady_since, now);
    longest = std::max(longest, now - last_reply);
    last_reply = std::max(last_reply, now);
    return true;
  };
  for (Time next = Clock::now();
       last_reply < steady_since + kAnswersAfterCut && next < cut_at + kLongestOutage;) {
    unanswered.insert(++sent);
    pinger.send(0, kOpposite, sent);
    pinger.receive_until(next += kPingEvery, note_reply);
  }
  note_reply(0);
  pinger.receive_until(Clock::now() + kAnswersAfterCut, [&](uint32_t number) {
    unanswered.erase(number);
    return true;
  });
  const std::string& router = trial.ring().router;
  figures.add("outage, " + trial.name(), "ms", router, in_milliseconds(longest));
  figures.add("pings lost, " + trial.name(), "pings", router,
              static_cast<double>(unanswered.size()));
  return cutting.get();
}

// The first pings are large, so that they show which way the flow takes.
absl::Status measure_quiet_flow(RingCut& trial, Pinger& pinger, Figures& figures) {
  std::map<uint32_t, int> replies;
  const auto wait = [&](Duration span) {
    pinger.receive_until(Clock::now() + span,
                         [&](uint32_t number) { return ++replies[number] > 0; });
  };
  for (uint32_t count = 0; count < kQuietPings; ++count, wait(kQuietInterval))
    pinger.send(0, kOpposite, 0, 1200);
  wait(kQuietAroundCut);
  RETURN_IF_ERROR(trial.cut());
  wait(kQuietAroundCut);
  for (uint32_t number = 1; number <= kQuietPings; ++number, wait(kQuietInterval))
    pinger.send(0, kOpposite, number);
  wait(kAnswersAfterCut);
  int faults = 0;
  for (uint32_t number = 1; number <= kQuietPings; ++number) faults += replies[number] != 1 ? 1 : 0;
  figures.add("quiet flow, " + trial.name(), "of 6 lost or doubled", trial.ring().router, faults);
  return absl::OkStatus();
}

absl::Status measure_cuts(const Meshes& meshes, size_t repeats,
                          absl::FunctionRef<absl::Status(RingCut&, Pinger&, Figures&)> measure,
                          Figures& figures) {
  for (const auto& mesh : meshes) RETURN_IF_ERROR(converge(*mesh, 0).status());
  std::vector<Time> mended(meshes.size(), kLongAgo);
  for (size_t trial = 0; trial < 2 * repeats; ++trial) {
    const bool silent = trial % 2 == 1;
    for (size_t i = 0; i < meshes.size(); ++i) {
      std::this_thread::sleep_until(mended[i] +
                                    (meshes.size() > 1 ? kAfterMend : kHelloInterval * 5 / 4));
      fmt::print(stderr, "cut {} of {} under {}\n", trial + 1, 2 * repeats, meshes[i]->router);
      ASSIGN_OR_RETURN(Pinger pinger, Pinger::open(*meshes[i]->lab, meshes[i]->addresses));
      RingCut cut(*meshes[i], trial / 2 % kOpposite, silent);
      RETURN_IF_ERROR(measure(cut, pinger, figures));
      RETURN_IF_ERROR(cut.mend());
      mended[i] = Clock::now();
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Json> bench_mesh(const MeshOptions& options) {
  RETURN_IF_ERROR(
      check_choices("--only", options.only, {"convergence", "idle", "outage", "quiet", "moving"}));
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
  for (const bool is_quiet : {false, true}) {
    if (!is_wanted(options.only, is_quiet ? "quiet" : "outage")) continue;
    ASSIGN_OR_RETURN(const std::string ring, write_generated_rig(folder, "ring", kRingSize));
    ASSIGN_OR_RETURN(const Meshes meshes, start_each(routers, ring, folder));
    RETURN_IF_ERROR(measure_cuts(meshes, options.repeats,
                                 is_quiet ? measure_quiet_flow : measure_outage, figures));
  }
  // It takes long, so it has to be asked for.
  if (!options.only.empty() && is_wanted(options.only, "moving"))
    RETURN_IF_ERROR(
        measure_movement(routers, std::min(options.repeats, kMovingSeeds), folder, figures));
  return figures.to_json();
}

}  // namespace hopstack
