#include "tools/lab/bench/moving.h"

#include <thread>

#include "tools/lab/namespaces/pinger.h"
#include "tools/lab/namespaces/process_cost.h"
#include "tools/lab/rig/jumps.h"

namespace hopstack {
namespace {

// Time for a router to know the mesh before it first moves. Yggdrasil can take over a minute.
Duration settle_time_of(const std::string& router) { return router == "yggdrasil" ? 90s : 30s; }

class JumpingLab : public JumpingMesh {
 public:
  JumpingLab(const RoutedLab& mesh, Pinger pinger) : mesh_(mesh), pinger_(std::move(pinger)) {}

  absl::Status set_radio_pairs(const std::vector<NodePair>& pairs) override {
    return mesh_.lab->set_radio_pairs(pairs);
  }

  void wait(Duration span) override { std::this_thread::sleep_for(span); }

  // The second counts from the first ping.
  size_t ping(const std::vector<NodePair>& pairs) override {
    const Time deadline = std::chrono::steady_clock::now() + kTimeToAnswer;
    std::set<uint32_t> unanswered;
    for (const auto& [from, to] : pairs) {
      unanswered.insert(++last_number_);
      pinger_.send(from, to, last_number_, kPingSize);
    }
    pinger_.receive_until(deadline, [&](uint32_t number) {
      unanswered.erase(number);
      return true;
    });
    return pairs.size() - unanswered.size();
  }

  double bytes_sent() override {
    double sum = 0;
    for (const pid_t process : mesh_.processes) sum += cost_of(process).bytes_sent;
    return sum;
  }

 private:
  const RoutedLab& mesh_;
  Pinger pinger_;
  uint32_t last_number_ = 0;
};

absl::StatusOr<JumpResult> run_once(const std::string& router, uint64_t seed, Duration wait,
                                    const fs::path& folder) {
  const fs::path rig = folder / fmt::format("jumps-{}.yaml", seed);
  RETURN_IF_ERROR(write_file(rig, jumping_rig(seed)));
  ASSIGN_OR_RETURN(const auto mesh, start_routers(router, rig, folder));
  ASSIGN_OR_RETURN(Pinger pinger, Pinger::open(*mesh->lab, mesh->addresses));
  JumpingLab lab(*mesh, std::move(pinger));
  lab.wait(settle_time_of(router));
  return run_jumps(mesh->lab->rig(), wait, seed, lab);
}

}  // namespace

absl::Status measure_movement(const std::vector<std::string>& routers, uint64_t seeds,
                              const fs::path& folder, Figures& figures) {
  for (const std::chrono::seconds wait : {15s, 3s}) {
    const std::string when = fmt::format(", {} s after a jump", wait.count());
    for (uint64_t seed = 1; seed <= seeds; ++seed) {
      for (const std::string& router : routers) {
        fmt::print(stderr, "jumps of seed {} under {}\n", seed, router);
        ASSIGN_OR_RETURN(const JumpResult result, run_once(router, seed, wait, folder));
        figures.add("pings answered" + when, "%", router, 100 * result.answered);
        figures.add("traffic" + when, "B/s", router, result.bytes_per_node_and_second);
      }
    }
  }
  return absl::OkStatus();
}

}  // namespace hopstack
