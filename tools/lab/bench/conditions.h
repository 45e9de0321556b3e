// For `hopstack bench slow`: a download over one impaired link, through Hopstack and through the
// kernel alone.
#pragma once

#include "controlplane/host/linux/files.h"
#include "tools/lab/bench/figures.h"

namespace hopstack {

struct Condition {
  std::string name;
  std::string link;  // its keys in a rig
  bool is_over_udp = false;
  bool has_upload = false;
};

// Wi-Fi, DSL and a shared line.
std::vector<Condition> common_conditions();

// Adds the goodput and the ping of both.
absl::Status measure_condition(const Condition& condition, double seconds, const fs::path& folder,
                               Figures& figures);

}  // namespace hopstack
