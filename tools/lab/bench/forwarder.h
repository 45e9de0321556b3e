// A program that the transit benchmark runs between two net_pcap ports.
#pragma once

#include "tools/lab/bench/program_under_test.h"
#include "tools/lab/bench/time_slicing.h"
#include "tools/lab/bench/transit_traffic.h"

namespace hopstack {

// One run's circumstances.
struct TransitRun {
  fs::path folder;  // the program's own; the inputs are in the one above
  const TransitCase& setting;
  const TransitTraffic& traffic;
  bool once_through;  // into out0.pcap and out1.pcap; otherwise the input is replayed for ever
  bool has_hugepages;
  int main_cpu;
  std::vector<int> lcore_cpus;

  size_t queues() const { return lcore_cpus.size(); }
  // `input` is the stem of the two files that it reads.
  std::string vdev(size_t port, std::string_view input) const;
  // All programs get as many. The ports keep one for each frame that they replay.
  size_t buffers() const { return 4096 + 2 * queues() * (traffic.arriving[0].size() + 512); }
};

struct ForwarderType {
  std::string name;
  std::function<absl::StatusOr<std::unique_ptr<Forwarder>>(const TransitRun&)> start;
  // Whether the frames that left `port` in a run once through are the right ones.
  std::function<bool(const TransitTraffic&, size_t port, std::vector<Bytes>)> verify;
  bool is_daemon = false;
};

// Of a daemon that runs, and answers at `socket`.
std::unique_ptr<Forwarder> forwarder_of(std::unique_ptr<ProgramUnderTest> daemon,
                                        const std::string& socket);

// `memory` is a value of the config's key.
ForwarderType daemon_forwarder(const std::string& name, const std::string& memory);
ForwarderType testpmd_forwarder(const std::string& mode);
// Builds it the first time, which takes a minute. Fails as "not found" without its sources.
absl::StatusOr<ForwarderType> l3fwd_forwarder();

}  // namespace hopstack
