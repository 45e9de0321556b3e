#include "dataplane/forward/reporter.h"

namespace hopstack {

void Reporter::report(Time now, const Report& report, ByteView bytes) {
  using enum Report::Kind;
  using enum Priority;
  switch (report.kind) {
    case kControlFrame:
      return report.label != Label::kNone ? hand_over(true, kUrgent, report, bytes)
                                          : hand_over(strangers_.take(now), kBulk, report, bytes);
    case kHandshakeFrame: return hand_over(handshakes_.take(now), kBulk, report, bytes);
    case kRoutedMessageFrame:
    case kSessionMessage: return hand_over(routed_messages_.take(now), kBulk, report, bytes);
    case kFrameMiss:
    case kPacketMiss: return hand_over(misses_.take(now), kBulk, report, bytes);
    // These two speak of a frame that has been dropped and counted already.
    case kUndeliverable:
      if (errors_.take(now)) sink_.to_control(kUrgent, report, bytes);
      return;
    case kUnknownSession:
      if (unknown_sessions_.take(now)) sink_.to_control(kBulk, report, bytes);
      return;
    // These come a few times a second for each link, route and session at the most.
    case kLinkBusy:
    case kRouteBusy:
    case kSending:
    case kReceiving: sink_.to_control(kUrgent, report, bytes);
  }
}

void Reporter::hand_over(bool is_within_rate, Priority priority, const Report& report,
                         ByteView bytes) {
  if (!is_within_rate) return counters_.drops.count(Drop::kRateLimited);
  sink_.to_control(priority, report, bytes) ? counters_.to_node.add()
                                            : counters_.drops.count(Drop::kRingFull);
}

}  // namespace hopstack
