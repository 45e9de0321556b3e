// The gateway benchmark: the real daemon's fast path, beside ipsec-secgw and l3fwd.
#pragma once

#include "tools/lab/bench/figures.h"

namespace hopstack {

struct GatewayOptions {
  std::vector<std::string> only;
  std::vector<std::string> sizes;
  std::vector<std::string> peers;
  double seconds = 0.4;
  uint64_t repeats = 5;
  std::string keep;
};

absl::StatusOr<Json> bench_gateway(const GatewayOptions& options);

}  // namespace hopstack
