#include "dataplane/forward/reporter.h"

#include <numeric>

#include "proto/ip/packet.h"
#include "proto/wire/seal.h"

namespace hopstack {

void Reporter::report(Time now, const Report& report, ByteView bytes) {
  using enum Report::Kind;
  using enum Priority;
  switch (report.kind) {
    case kControlFrame:
    case kHandshakeFrame:
    case kRoutedMessageFrame:
    case kFrameSent: break;  // see report_signed() and report_copy()
    case kDetoured:
      if (detours_.take(now)) sink_.to_control(kBulk, report, bytes);
      return;
    case kSessionMessage: return hand_over(session_messages_.take(now), kBulk, report, bytes);
    case kProbeAnswer: return hand_over(probe_answers_.take(now), kUrgent, report, bytes);
    case kFrameMiss:
    case kPacketMiss:
      return hand_over(
          (is_of_quiet_source(now, report, bytes) && quiet_misses_.take(now)) || misses_.take(now),
          kBulk, report, bytes);
    // These four speak of a frame that has been dropped and counted already.
    case kUndeliverable:
      if (errors_.take(now)) sink_.to_control(kUrgent, report, bytes);
      return;
    case kUnknownSession:
      if (unknown_sessions_.take(now)) sink_.to_control(kBulk, report, bytes);
      return;
    case kNestedLink:
      if (nested_links_.take(now)) sink_.to_control(kBulk, report, bytes);
      return;
    case kOtherVersion:
      if (other_versions_.take(now)) sink_.to_control(kBulk, report, bytes);
      return;
    // These come a few times a second for each link, route and session at the most.
    case kLinkBusy:
    case kRouteBusy:
    case kSending:
    case kReceiving: sink_.to_control(kUrgent, report, bytes);
  }
}

void Reporter::report_signed(Time now, const Report& report, ByteView frame,
                             const NetworkKeys& keys) {
  SignedLimit& limit = limit_for(report, frame);
  bool passes = limit.unchecked.take(now);
  if (!passes && signer_of_frame(frame, keys, report.way_back != UdpPath{}) != nullptr) {
    const ByteView tag = header_of(frame)->payload().last(kSealSize);
    passes = !recent_tags_.has(tag) && limit.checked.take(now);
    if (passes) recent_tags_.add(tag);
  }
  hand_over(passes, &limit == &neighbours_ ? Priority::kUrgent : Priority::kBulk, report, frame);
}

Reporter::SignedLimit& Reporter::limit_for(const Report& report, ByteView frame) {
  if (report.kind == Report::Kind::kControlFrame)
    return report.label != Label::kNone ? neighbours_ : strangers_;
  if (report.kind == Report::Kind::kRoutedMessageFrame) return routed_messages_;
  const ByteView payload = header_of(frame)->payload();
  return !payload.empty() && HandshakeStep{payload[0]} == HandshakeStep::kResponse ? responses_
                                                                                   : initiations_;
}

// A source's first misses in each second have a rate of their own, which a scan leaves alone.
bool Reporter::is_of_quiet_source(Time now, const Report& report, ByteView missed) {
  if (now >= misses_counted_until_) {
    misses_counted_until_ = now + 1s;
    misses_by_source_ = {};
  }
  const IpAddress source = report.kind == Report::Kind::kFrameMiss
                               ? header_of(missed)->source().host()
                               : IpPacket::of(missed)->source;
  // A sum, so that neighbours on a LAN differ for certain.
  uint8_t& count =
      misses_by_source_[std::reduce(source.begin(), source.end(), 0U) % misses_by_source_.size()];
  if (count == UINT8_MAX) return false;
  ++count;
  return true;
}

void Reporter::hand_over(bool is_within_rate, Priority priority, const Report& report,
                         ByteView bytes) {
  if (!is_within_rate) return counters_.drops.count(Drop::kRateLimited);
  sink_.to_control(priority, report, bytes) ? counters_.to_node.add()
                                            : counters_.drops.count(Drop::kRingFull);
}

}  // namespace hopstack
