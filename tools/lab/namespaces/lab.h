// A rig of real daemons, each in a network namespace of its own. All that there is to know of a
// lab lies in its folder, so every command starts from there and none has to keep running.
#pragma once

#include "controlplane/host/linux/process.h"
#include "tools/lab/namespaces/wiring.h"
#include "tools/lab/rig/topology_builder.h"

namespace hopstack {

class Lab {
 public:
  static constexpr size_t kMaxNodes = 1000;

  struct Options {
    TopologyOptions reading;
    bool stopped = false;  // no daemon is started
  };

  // Builds the lab and returns when every daemon is up. On failure nothing is left.
  static absl::StatusOr<std::unique_ptr<Lab>> up(const std::string& name,
                                                 const std::string& rig_file,
                                                 const Options& options);
  static absl::StatusOr<std::unique_ptr<Lab>> open(const std::string& name);
  // Needs nothing but the name, so it copes with whatever a crash left. False if nothing was there.
  static absl::StatusOr<bool> down(const std::string& name);

  // Any event but a move. A change must be one of the rig's.
  absl::Status apply(const Event& event) const;
  // A cable loses its carrier unless the cut is silent.
  absl::Status cut(const std::vector<size_t>& links, bool silent) const;
  // They lose this share of their frames, in each direction.
  absl::Status spoil(const std::vector<size_t>& links, double loss) const;
  absl::Status mend(const std::vector<size_t>& links) const;
  // These pairs are in range now, and no others. A cut link stays cut.
  absl::Status set_radio_pairs(const std::vector<NodePair>& pairs) const;

  // Does not return unless it fails.
  absl::Status execute(NodeIndex node, Arguments command) const;

  // It has every link that its movement will bring about.
  const Rig& rig() const { return rig_; }
  const Wiring& wiring() const { return wiring_; }
  fs::path folder_of(NodeIndex node) const { return folder_ / std::to_string(node); }
  std::string socket_of(NodeIndex node) const { return folder_of(node) / "control.sock"; }
  absl::StatusOr<Address> address_of(NodeIndex node) const;
  absl::StatusOr<std::vector<Address>> addresses() const;
  // Nothing while its daemon does not run.
  std::optional<pid_t> process_of(NodeIndex node) const;
  Wiring::Losses losses() const;
  // By link: both ends run, and data can cross both ways.
  std::vector<bool> usable_links() const;

 private:
  Lab(const std::string& name, Rig rig);

  absl::Status build(const std::vector<Yaml>& configs, bool stopped) const;
  absl::Status write_hosts_file() const;
  absl::Status start(const std::vector<NodeIndex>& nodes) const;
  absl::StatusOr<pid_t> launch(NodeIndex node) const;
  absl::Status wait_until_up(NodeIndex node, pid_t process) const;
  absl::Status change_links(const Event& event) const;
  std::set<size_t> out_of_range() const;
  // With the links that are out of range, which lose all.
  Wiring::Losses all_losses() const;

  const fs::path folder_;
  const Rig rig_;
  const Wiring wiring_;
};

}  // namespace hopstack
