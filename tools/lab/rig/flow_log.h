// When a scenario's packets are due, and what became of them. The lab and the simulator share it,
// so their figures mean the same.
#pragma once

#include "controlplane/config/json.h"
#include "tools/lab/rig/rig.h"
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

  // When the next packet of any flow is due, counted from the scenario's start.
  Duration next_due() const;
  // Calls `send` with the flow and the payload of each packet that is due.
  void send_due(Duration now, const std::function<void(const Flow&, ByteView)>& send);
  void on_arrival(ByteView payload, Duration now);

  // A row for each flow.
  static inline const std::vector<std::string> kColumns{"from", "to", "sent", "delivered",
                                                        "longest_gap_ms"};
  Json to_json() const;
  // Of the payloads of all flows together.
  Throughput throughput() const;

 private:
  struct Record {
    std::vector<Duration> arrivals;  // by sequence; the largest duration for a lost packet
  };

  Duration due(size_t flow) const;

  const Rig& rig_;
  std::vector<Record> records_;
};

}  // namespace hopstack
