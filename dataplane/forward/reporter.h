// Passes reports to the control plane, each kind at its own limited rate. One per lcore.
#pragma once

#include "dataplane/forward/counters.h"
#include "dataplane/forward/packet_sink.h"
#include "proto/base/token_bucket.h"

namespace hopstack {

class Reporter {
 public:
  Reporter(PacketSink& sink, Counters& counters) : sink_(sink), counters_(counters) {}

  void report(Time now, const Report& report, ByteView bytes = {});

 private:
  // For a frame that ends with its report.
  void hand_over(bool is_within_rate, Priority priority, const Report& report, ByteView bytes);

  PacketSink& sink_;
  Counters& counters_;
  TokenBucket strangers_{5000, 4096};
  TokenBucket handshakes_{500, 512};
  TokenBucket routed_messages_{2000, 1024};
  TokenBucket misses_{2000, 1024};
  TokenBucket errors_{1000, 256};
  TokenBucket unknown_sessions_{100, 128};
};

}  // namespace hopstack
