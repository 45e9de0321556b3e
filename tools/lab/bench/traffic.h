// `hopstack bench traffic`: the generator at one rate, or RFC 2544's search for the highest rate
// without loss. Unless ports are named, it starts a daemon and reaches that over memif.
#pragma once

#include "controlplane/config/json.h"
#include "tools/lab/bench/figures.h"

namespace hopstack {

struct TrafficOptions {
  std::string tx;
  std::string rx;
  std::string to_mac;
  uint64_t link_label = 1;
  uint64_t next_label = 2;
  uint64_t lcores = 1;  // of the daemon that it starts

  double rate = 0;
  uint64_t size = 64;
  uint64_t flows = 64;
  double seconds = 3;
  bool rfc2544 = false;
  std::string keep;
};

absl::StatusOr<Json> bench_traffic(const TrafficOptions& options);

}  // namespace hopstack
