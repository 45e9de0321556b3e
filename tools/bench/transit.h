// The transit benchmark: the real daemon and dpdk-testpmd take turns on one lcore, between two
// net_pcap ports that replay 64-byte frames for ever.
#pragma once

#include <nlohmann/json.hpp>

#include "proto/status.h"

namespace hopstack {

struct TransitOptions {
  double seconds = 1;
  uint64_t repeats = 5;
  std::string keep;
};

absl::StatusOr<nlohmann::ordered_json> bench_transit(const TransitOptions& options);

}  // namespace hopstack
