// The programs that the gateway benchmark runs. Each is returned running, and only after the frames
// that it sends have been checked.
#pragma once

#include "controlplane/host/linux/files.h"
#include "tools/lab/bench/gateway_traffic.h"
#include "tools/lab/bench/time_slicing.h"

namespace hopstack {

struct GatewayRun {
  fs::path folder;  // the program's own, with the LAN's frames in it
  const GatewayTraffic& traffic;
  bool has_hugepages;
  int main_cpu;
  std::vector<int> lcore_cpus;

  static std::string lan_file(size_t queue) { return fmt::format("lan{}.pcap", queue); }
  // It replays the LAN's frames for ever.
  std::string replaying_vdev() const {
    std::string vdev = "net_pcap0,infinite_rx=1";
    for (size_t queue = 0; queue < lcore_cpus.size(); ++queue)
      vdev += ",rx_pcap=" + lan_file(queue);
    return vdev;
  }
  static constexpr const char* kDiscardingVdev = "net_null1,no-rx=1";
  // The replaying port keeps one for each frame.
  size_t buffers() const { return 8192 + traffic.setting().flows; }
};

absl::StatusOr<std::unique_ptr<Forwarder>> start_gateway_daemon(const GatewayRun& run);
// Each is given the program's path.
absl::StatusOr<std::unique_ptr<Forwarder>> start_secgw(const GatewayRun& run,
                                                       const std::string& program);
absl::StatusOr<std::unique_ptr<Forwarder>> start_l3fwd(const GatewayRun& run,
                                                       const std::string& program);

}  // namespace hopstack
