// Others' traffic in one direction of a link: TCP flows, and packets at a steady rate. It meets the
// link's queue and nothing else, and its acknowledgements come back by another way.
#pragma once

#include <absl/functional/function_ref.h>

#include <list>

#include "proto/base/rate.h"
#include "tools/lab/rig/dice.h"
#include "tools/lab/rig/tcp_model.h"

namespace hopstack {

class CrossTraffic {
 public:
  static constexpr size_t kFrameSize = 1514;

  struct Packet {
    uint64_t flow = 0;  // zero for none
    SentSegment segment;
  };

  explicit CrossTraffic(Dice dice) : dice_(dice) {}

  // The flows that stay keep their state.
  void set_load(Time now, size_t flows, Rate rate, Duration round_trip);
  void send_due(Time now, absl::FunctionRef<void(const Packet&)> send);
  // It has left the queue, and was not dropped.
  void on_passed(Time now, const Packet& packet);
  Time next_deadline() const;

 private:
  struct TcpFlow {
    uint64_t number;
    Time starts;
    TcpSender sender;
    TcpReceiver receiver;
    std::list<std::pair<Time, TcpAck>> acks;  // on their way back
  };

  void acknowledge(Time now, TcpFlow& flow);

  Dice dice_;
  std::vector<TcpFlow> flows_;
  uint64_t flows_begun_ = 0;
  Duration round_trip_{};
  Rate rate_;
  Time next_steady_ = kNever;
};

}  // namespace hopstack
