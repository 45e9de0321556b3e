// DPDK's own programs as forwarders between two virtual ports. They are asked for their counts
// through DPDK's telemetry.
#pragma once

#include "tools/lab/bench/program_under_test.h"
#include "tools/lab/bench/time_slicing.h"

namespace hopstack {

struct DpdkCommand {
  std::string program;
  std::string lcores;  // EAL's option of that name
  Arguments vdevs;
  bool has_hugepages;
  Arguments own;
};

// Returns once both ports can be asked. wait_until_sending() is for one whose input is ready.
absl::StatusOr<std::unique_ptr<Forwarder>> start_dpdk_program(const fs::path& folder,
                                                              const DpdkCommand& command);

absl::Status wait_until_sending(Forwarder& forwarder);

// From lcore `first` on, one for each CPU.
std::string lcores_on(const std::vector<int>& cpus, size_t first = 0);

// Whether enough are free for all programs of a benchmark at once.
bool has_hugepages();

// Builds one of DPDK's examples the first time, which takes a minute, and returns its path. Fails
// as "not found" without its sources.
absl::StatusOr<std::string> dpdk_example(const std::string& name);
inline constexpr const char* kExamplePackages = "dpdk-doc, and it needs gcc and libdpdk-dev";

// l3fwd reads its routes from `folder`, to which this writes them.
absl::StatusOr<Arguments> l3fwd_arguments(const fs::path& folder, const std::string& ipv4_routes,
                                          size_t queues, size_t frames);

}  // namespace hopstack
