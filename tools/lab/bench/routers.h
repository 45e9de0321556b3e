// Hopstack and its peers as the routers of one and the same lab, each at its default settings.
#pragma once

#include "tools/lab/bench/figures.h"
#include "tools/lab/bench/program_under_test.h"
#include "tools/lab/namespaces/lab.h"

namespace hopstack {

// A lab with a router on each node. All of it goes with the object.
struct RoutedLab {
  RoutedLab() = default;
  RoutedLab(const RoutedLab&) = delete;
  RoutedLab& operator=(const RoutedLab&) = delete;
  ~RoutedLab();

  Arguments on(NodeIndex node, const Arguments& command) const {
    return lab->wiring().on(node, command);
  }
  // Each line is a command of `ip`.
  absl::Status run_ip(NodeIndex node, const std::string& script) const;

  std::string router;
  std::unique_ptr<Lab> lab;
  std::vector<IpAddress> addresses;  // by node
  std::vector<pid_t> processes;      // the routers' own
  std::vector<std::unique_ptr<ProgramUnderTest>> peers;
};

// Those of `routers` that are wanted and installed. "hopstack" is always among them.
absl::StatusOr<std::vector<std::string>> choose_routers(
    const std::vector<std::string_view>& routers, const std::vector<std::string>& wanted,
    Figures& figures);

// "hopstack", "af-xdp" (the same on other ports), "yggdrasil" and "babeld" take any rig. "kernel",
// which is plain forwarding, and "wireguard-go", which tunnels between the ends over that, need a
// line. "udp-link" is Hopstack between the two nodes of a line, linked over the kernel's IPv6.
absl::StatusOr<std::unique_ptr<RoutedLab>> start_routers(const std::string& router,
                                                         const std::string& rig_file,
                                                         const fs::path& folder);

// Returns the file's path.
absl::StatusOr<std::string> write_generated_rig(const fs::path& folder, std::string_view shape,
                                                size_t nodes, std::string_view more = "");

}  // namespace hopstack
