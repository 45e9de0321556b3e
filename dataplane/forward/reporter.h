// Passes reports to the control plane, each kind at its own limited rate. One per lcore.
#pragma once

#include "dataplane/forward/counters.h"
#include "dataplane/forward/packet_sink.h"
#include "dataplane/forward/recent_tags.h"
#include "proto/base/token_bucket.h"

namespace hopstack {

class Reporter {
 public:
  Reporter(PacketSink& sink, Counters& counters) : sink_(sink), counters_(counters) {}

  void reserve() { recent_tags_.reserve(); }

  void report(Time now, const Report& report, ByteView bytes = {});
  // False if the control plane has no time for it.
  bool report_copy(Time now, Label label, ByteView frame) {
    return copies_.take(now) &&
           sink_.to_control(Priority::kBulk, {.kind = Report::Kind::kFrameSent, .label = label},
                            frame);
  }
  // For a control frame, a handshake or a routed message.
  void report_signed(Time now, const Report& report, ByteView frame, const NetworkKeys& keys);

 private:
  // Up to a rate, frames pass as they are, and the control plane checks their tags. Beyond it the
  // lcore checks, and those that are right and new pass up to that rate again. So neither forged
  // frames nor replayed ones can starve the others.
  struct SignedLimit {
    TokenBucket unchecked;
    TokenBucket checked = unchecked;
  };

  SignedLimit& limit_for(const Report& report, ByteView frame);
  bool is_of_quiet_source(Time now, const Report& report, ByteView missed);
  // For a frame that ends with its report.
  void hand_over(bool is_within_rate, Priority priority, const Report& report, ByteView bytes);

  PacketSink& sink_;
  Counters& counters_;
  RecentTags recent_tags_;
  SignedLimit neighbours_{{5000, 1024}, {1'000'000, 65536}};
  SignedLimit strangers_{{5000, 4096}};
  SignedLimit initiations_{{500, 512}};
  SignedLimit responses_{{500, 512}};
  SignedLimit routed_messages_{{2000, 1024}};
  TokenBucket session_messages_{2000, 1024};
  TokenBucket probe_answers_{4000, 1024};
  TokenBucket misses_{2000, 1024};
  TokenBucket quiet_misses_{2000, 1024};
  TokenBucket errors_{1000, 256};
  TokenBucket copies_{4000, 256};
  TokenBucket detours_{200, 32};
  TokenBucket unknown_sessions_{100, 128};
  TokenBucket nested_links_{1, 4};
  TokenBucket other_versions_{20, 32};
  std::array<uint8_t, 64> misses_by_source_{};  // hashed, in the second that ends at:
  Time misses_counted_until_ = kLongAgo;
};

}  // namespace hopstack
