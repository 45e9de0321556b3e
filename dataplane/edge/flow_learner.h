// Finds out what Linux does with a flow, by seeing one of its packets go in and come out again.
//
// Linux forwards a packet within the very call that writes it to a TAP. So only the packets that
// have been written since the TAPs were last empty need be remembered.
#pragma once

#include "dataplane/edge/flow.h"
#include "proto/base/clock.h"
#include "proto/base/token_bucket.h"

namespace hopstack {

// One packet's way through Linux. Conntrack has yet to confirm that both ends are of one flow.
struct FlowSample {
  FlowKey key;
  FiveTuple entered;  // these two are as Linux has seen them
  FiveTuple left;
  FlowAction action;
  Time time;  // not after Linux decided on it
};

class FlowLearner {
 public:
  explicit FlowLearner(uint64_t seed) : seed_(seed) {}

  // `key` is that of the packet as it arrived, which a peer's IPv4 no longer is.
  void note_entering(Time now, const FlowKey& key, ByteView packet);
  // For a packet that has been read from a TAP. If it is one of those, and its flow has not just
  // been sampled, this returns all of a sample but where the packet goes and how it is rewritten.
  std::optional<FlowSample> note_leaving(Time now, ByteView packet);
  // All TAPs are empty, so what has not come out has been refused, or has gone elsewhere.
  void forget() { count_ = 0; }

 private:
  static constexpr size_t kWindow = 128;

  struct Entered {
    FlowKey key;
    FiveTuple tuple;
    Time time;
  };
  struct Sampled {
    uint32_t tag = 0;
    uint16_t size = 0;
    Time time = kLongAgo;
  };

  uint64_t fingerprint_of(ByteView packet, int hops_to_go) const;
  const Entered* take_match(uint64_t fingerprint, const FiveTuple& left);
  bool is_contested(const Entered& entered) const;

  const uint64_t seed_;
  size_t count_ = 0;
  std::array<uint64_t, kWindow> fingerprints_{};
  std::array<Entered, kWindow> entered_{};
  std::array<Sampled, 1024> sampled_{};
  TokenBucket samples_{50'000, 1024};
};

}  // namespace hopstack
