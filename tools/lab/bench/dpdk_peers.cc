// testpmd and l3fwd in the transit benchmark.
#include "proto/ip/packet.h"
#include "tools/lab/bench/dpdk_program.h"
#include "tools/lab/bench/forwarder.h"

namespace hopstack {
namespace {

// `input` is the stem of the files that its ports read.
absl::StatusOr<std::unique_ptr<Forwarder>> start_in_transit(const TransitRun& run,
                                                            const std::string& program,
                                                            const std::string& lcores,
                                                            std::string_view input,
                                                            const Arguments& own) {
  ASSIGN_OR_RETURN(
      auto forwarder,
      start_dpdk_program(
          run.folder,
          {program, lcores, {run.vdev(0, input), run.vdev(1, input)}, run.has_hugepages, own}));
  RETURN_IF_ERROR(wait_until_sending(*forwarder));
  return forwarder;
}

// Each frame has left as it came, but for its first `changed` bytes.
bool have_crossed_over(const std::vector<Bytes>& came, const std::vector<Bytes>& left,
                       size_t changed) {
  const auto rest = [changed](const Bytes& frame) {
    return as_text(frame).substr(std::min(frame.size(), changed));
  };
  return std::ranges::equal(came, left, {}, rest, rest);
}

}  // namespace

ForwarderType testpmd_forwarder(const std::string& mode) {
  const auto start = [mode](const TransitRun& run) {
    return start_in_transit(
        run, "dpdk-testpmd", fmt::format("0@{},{}", run.main_cpu, lcores_on(run.lcore_cpus, 1)),
        "frames",
        {"--forward-mode=" + mode, "--no-flush-rx", "--no-mlockall", "--stats-period=3600",
         fmt::format("--total-num-mbufs={}", run.buffers()),
         fmt::format("--nb-cores={}", run.queues()), fmt::format("--rxq={}", run.queues()),
         fmt::format("--txq={}", run.queues())});
  };
  return {"testpmd-" + mode, start,
          [](const TransitTraffic& traffic, size_t port, const std::vector<Bytes>& frames) {
            return have_crossed_over(traffic.arriving[1 - port], frames, 2 * sizeof(MacAddress));
          }};
}

absl::StatusOr<ForwarderType> l3fwd_forwarder() {
  ASSIGN_OR_RETURN(const std::string program, dpdk_example("l3fwd"));
  const auto start =
      [program](const TransitRun& run) -> absl::StatusOr<std::unique_ptr<Forwarder>> {
    ASSIGN_OR_RETURN(const Arguments own,
                     l3fwd_arguments(run.folder, run.traffic.ipv4_routes, run.queues(),
                                     run.traffic.packets[0].size()));
    return start_in_transit(run, program, lcores_on(run.lcore_cpus), "packets", own);
  };
  return ForwarderType{
      "l3fwd", start,
      [](const TransitTraffic& traffic, size_t port, const std::vector<Bytes>& frames) {
        return have_crossed_over(traffic.packets[1 - port], frames,
                                 kEthernetHeaderSize + offsetof(Ipv4Header, source));
      }};
}

}  // namespace hopstack
