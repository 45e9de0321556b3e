// The transit benchmark: the real daemon and its peers take turns between two net_pcap ports that
// replay frames for ever.
#pragma once

#include "controlplane/config/json.h"
#include "tools/lab/bench/figures.h"

namespace hopstack {

struct TransitOptions {
  std::string size = "64";
  uint64_t neighbours = 2;
  uint64_t labels = 2;
  uint64_t flows = 1;
  std::string protocol = "ssr";
  uint64_t destinations = 10000;
  uint64_t lcores = 1;
  bool updates = false;
  bool all = false;  // a fixed series of cases, in place of the above

  std::vector<std::string> peers;
  double seconds = 1;
  uint64_t repeats = 5;
  std::string keep;
};

absl::StatusOr<Json> bench_transit(const TransitOptions& options);

}  // namespace hopstack
