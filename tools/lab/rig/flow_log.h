// When a scenario's packets are due, and what became of them. The lab and the simulator share it,
// so their figures mean the same.
#pragma once

#include "controlplane/config/json.h"
#include "tools/lab/rig/ground_truth.h"
#include "tools/lab/rig/throughput.h"

namespace hopstack {

// Opens the payload of each packet of a flow.
struct FlowStamp {
  BigEndian<uint32_t> flow;
  BigEndian<uint32_t> sequence;
};

class FlowLog {
 public:
  explicit FlowLog(const Rig& rig) : rig_(rig), records_(rig.scenario.flows.size()) {}

  // When the next packet of any UDP flow is due, counted from the scenario's start.
  Duration next_due() const;
  // Calls `send` with the flow and the payload of each packet that is due.
  void send_due(Duration now, const std::function<void(const Flow&, ByteView)>& send);
  void on_arrival(ByteView payload, Duration now);
  // The application at the end of a TCP flow has got so many more bytes.
  void on_stream(size_t flow, size_t bytes, Duration now);
  // With these, the report also tells what a flow suffered while a path existed.
  void on_mesh_changed(const GroundTruth& truth, Duration now);

  // A row for each flow.
  static inline const std::vector<std::string> kColumns{"from",
                                                        "to",
                                                        "sent",
                                                        "delivered",
                                                        "longest_gap_ms",
                                                        "connected_delivery",
                                                        "longest_stall_ms",
                                                        "goodput_mbit"};
  Json to_json() const;
  // Of the payloads of all flows together.
  Throughput throughput() const;

 private:
  struct Record {
    Duration apart_between(Duration from, Duration to) const;

    std::vector<Duration> arrivals;  // by sequence; the largest duration for a lost packet
    std::vector<std::pair<Duration, Duration>> apart;  // when its ends had no path
    // Of a TCP flow.
    uint64_t bytes = 0;
    std::optional<Duration> last_arrival;
    Duration longest_gap{};
  };

  Duration due(size_t flow) const;
  Duration end_of(const Flow& flow) const { return std::min(flow.stop, rig_.scenario.duration); }
  Json figures_of_packets(size_t flow) const;
  Json figures_of_stream(size_t flow) const;

  const Rig& rig_;
  std::vector<Record> records_;
  Throughput of_streams_;
  bool knows_mesh_ = false;
};

}  // namespace hopstack
