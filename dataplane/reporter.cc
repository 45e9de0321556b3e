#include "dataplane/reporter.h"

namespace hopstack {

void Reporter::report(Time now, const Report& report, ByteView bytes) {
  using enum Report::Kind;
  switch (report.kind) {
    case kControlFrame:
      if (report.label == Label::kNone) return pass(now, strangers_, Lane::kBulk, report, bytes);
      return outlet_.to_control(Lane::kUrgent, report, bytes);
    case kHandshakeFrame: return pass(now, handshakes_, Lane::kBulk, report, bytes);
    case kLetterFrame:
    case kParcel: return pass(now, letters_, Lane::kBulk, report, bytes);
    case kFrameMiss:
    case kPacketMiss: return pass(now, misses_, Lane::kBulk, report, bytes);
    // These two speak of a frame that has been dropped and counted already.
    case kUndeliverable:
      if (errors_.take(now)) outlet_.to_control(Lane::kUrgent, report, bytes);
      return;
    case kUnknownSession:
      if (unknown_sessions_.take(now)) outlet_.to_control(Lane::kBulk, report, bytes);
      return;
    // These come a few times a second for each link, route and session at the most.
    case kLinkBusy:
    case kRouteBusy:
    case kSending:
    case kReceiving: return outlet_.to_control(Lane::kUrgent, report, bytes);
  }
}

void Reporter::pass(Time now, TokenBucket& limit, Lane lane, const Report& report, ByteView bytes) {
  if (limit.take(now)) {
    outlet_.to_control(lane, report, bytes);
  } else {
    drops_.count(Drop::kRateLimited);
  }
}

}  // namespace hopstack
