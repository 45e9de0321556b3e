// The faults of a drill, one after the other. The sequence depends on the seed and the rig alone.
#pragma once

#include <map>
#include <random>

#include "tools/lab/rig/rig.h"

namespace hopstack {

struct Fault {
  enum class Kind : uint8_t {
    kKill,
    kRestart,
    kReload,
    kCut,
    kSilentCut,
    kFlap,
    kLoss,
    kPartition,
    kUplink,
    kWithdraw,
    kMeddle,
    kGarble
  };
  static constexpr std::array<std::string_view, 12> kNames{
      "kill", "restart",   "reload", "cut",      "silent-cut", "flap",
      "loss", "partition", "uplink", "withdraw", "meddle",     "garble"};

  std::string_view name() const { return kNames[static_cast<size_t>(kind)]; }
  // The others are over once they have been made.
  bool lasts() const {
    return kind != Kind::kRestart && kind != Kind::kReload && kind != Kind::kFlap &&
           kind != Kind::kMeddle;
  }

  Kind kind;
  std::vector<NodeIndex> nodes;  // one, the ends of a link, or one side of a partition
  std::vector<size_t> links;
  double loss = 0;
  std::vector<Duration> flaps;  // how long the link stays down, up, down and so on
  uint64_t meddling = 0;        // chooses what another program does to the host
};

struct FaultStep {
  Fault fault;
  bool undoes = false;
  Duration pause{};  // between the recovery and the next step
};

class FaultPlan {
 public:
  // How many faults stand at once.
  static constexpr size_t kMaxStanding = 3;

  // The nodes to which each of the faults after kPartition can happen. A kind without any is left
  // out.
  using Victims = std::map<Fault::Kind, std::vector<NodeIndex>>;

  // The rig must have a link that carries data.
  FaultPlan(const Rig& rig, uint64_t seed, Victims victims = {});

  // A new fault, or the end of one that stands. Each kind comes once before any comes again.
  FaultStep next();
  // Nothing if none stands.
  std::optional<FaultStep> undo_one();

 private:
  Duration draw_pause() { return 1ms * below(1000); }
  std::optional<Fault> draw(Fault::Kind kind);
  std::optional<NodeIndex> draw_node(bool ends_daemon);
  std::optional<NodeIndex> draw_victim(Fault::Kind kind);
  bool stands(Fault::Kind kind, NodeIndex node) const;
  std::vector<NodeIndex> draw_region();
  bool is_free(size_t link) const;
  size_t below(size_t count) { return random_() % count; }

  const Rig& rig_;
  const Victims victims_;
  std::mt19937_64 random_;
  // A third of the daemons run from start to end, so that what leaks in them can add up.
  std::vector<bool> is_spared_;
  std::vector<Fault::Kind> deck_;
  std::vector<Fault> standing_;
};

}  // namespace hopstack
