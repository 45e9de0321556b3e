#include "dataplane/edge/edge.h"

#include "proto/aead.h"

namespace hopstack {
namespace {

constexpr Duration kUseReportInterval = 500ms;

// The largest plaintext that fits into one frame on `route`.
size_t room_on(const Route& route, size_t payload_limit) {
  const size_t payload =
      route.mtu + kEthernetHeaderSize - sizeof(FrameHeader) - route.labels.size() * sizeof(Label);
  return std::min(payload, payload_limit) - sizeof(SessionHeader) - kAeadTagSize;
}

IcmpError icmp_error_for(Drop reason, size_t mtu) {
  switch (reason) {
    case Drop::kTooBig: return IcmpError::too_big(mtu);
    case Drop::kPathTooLong: return IcmpError::too_far();
    case Drop::kForeignSource: return IcmpError::bad_source();
    case Drop::kPeerNotAllowed: return IcmpError::prohibited();
    default: return IcmpError::address_unreachable();
  }
}

}  // namespace

bool Edge::encapsulate(Time now, const Tables& tables, Buffer& packet,
                       absl::FunctionRef<void(Buffer&)> send_fragment) {
  const Address self = tables.self();
  const Ipv6Header* ip = ipv6_header_of(packet.bytes());
  const auto peer = ip != nullptr ? Address::owning(ip->destination) : std::nullopt;
  if (!peer) {
    drops_.count(Drop::kNotForMesh);
    return false;
  }
  if (*peer == self || Address::owning(ip->source) != self) {
    reject(now, self, packet.bytes(), *peer == self ? Drop::kNoRoute : Drop::kForeignSource);
    return false;
  }

  const Route* route = tables.route(*peer);
  Session* session = tables.session_to(*peer);
  if (route == nullptr || session == nullptr) {
    reporter_.report(now, {.kind = Report::Kind::kPacketMiss, .peer = *peer}, packet.bytes());
    return false;
  }
  report_use(now, Report::Kind::kSending, *session, session->sending_reported);

  const size_t room = room_on(*route, tables.payload_limit(*peer));
  if (packet.size <= room) {
    return seal(self, *session, flow_hash_of(packet.bytes(), session->flow_seed), packet);
  }
  if (packet.size <= kIpv6MinMtu) {
    fragment(self, *session, packet.bytes(), room, send_fragment);
  } else {
    reject(now, self, packet.bytes(), Drop::kTooBig, std::max(room, kIpv6MinMtu));
  }
  return false;
}

bool Edge::make_keepalive(const Tables& tables, Address peer, Buffer& empty) {
  Session* session = tables.session_to(peer);
  return session != nullptr && seal(tables.self(), *session, 0, empty);
}

bool Edge::seal(Address self, Session& session, uint16_t flow_hash, Buffer& plaintext) {
  constexpr size_t kHeaders = sizeof(FrameHeader) + sizeof(SessionHeader);
  Buffer& frame = plaintext;
  if (!frame.resize_part(0, 0, kHeaders) ||
      frame.data + frame.size + kAeadTagSize > frame.room_end) {
    drops_.count(Drop::kOversized);
    return false;
  }
  frame.size += kAeadTagSize;

  FrameHeader& header = frame.header();
  header = make_header(FrameKind::kData, self, session.peer, frame.size - sizeof header);
  header.flow_hash = flow_hash;
  const uint64_t counter = session.next_counter++;
  *reinterpret_cast<SessionHeader*>(frame.data + sizeof header) = {session.remote_id, counter};
  aead_seal(session.send_key, counter, header.end_to_end_fields(), frame.bytes().subspan(kHeaders));
  return true;
}

void Edge::fragment(Address self, Session& session, ByteView packet, size_t room,
                    absl::FunctionRef<void(Buffer&)> send) {
  // Never so little that the count overflows, or nothing fits: the forwarding step says no then.
  const size_t step =
      std::max(room, kIpv6MinMtu / FragmentHeader::kMaxCount + sizeof(FragmentHeader)) -
      sizeof(FragmentHeader);
  const auto count = static_cast<uint8_t>((packet.size() + step - 1) / step);
  const uint16_t flow_hash = flow_hash_of(packet, session.flow_seed);
  for (uint8_t index = 0; index < count; ++index) {
    const size_t offset = index * step;
    BufferStorage storage;
    Buffer frame = storage.fill(packet.subspan(offset, std::min(step, packet.size() - offset)));
    frame.data -= sizeof(FragmentHeader);
    frame.size += sizeof(FragmentHeader);
    *reinterpret_cast<FragmentHeader*>(frame.data) = {FragmentHeader::kMarker, index, count,
                                                      static_cast<uint16_t>(offset)};
    if (seal(self, session, flow_hash, frame)) send(frame);
  }
}

void Edge::decapsulate(Time now, const Tables& tables, Buffer& frame) {
  const FrameHeader& header = frame.header();
  if (header.payload_size.get() < sizeof(SessionHeader) + kAeadTagSize) {
    return drops_.count(Drop::kMalformed);
  }
  const ByteSpan payload =
      frame.bytes().subspan(header.payload_offset(), header.payload_size.get());
  const auto session_header = load<SessionHeader>(payload.data());
  Session* session = tables.session(session_header.session.get());
  if (session == nullptr || session->peer != header.source()) {
    drops_.count(Drop::kUnknownSession);
    return reporter_.report(now, {.kind = Report::Kind::kUnknownSession, .peer = header.source()});
  }

  const uint64_t counter = session_header.counter.get();
  const ByteSpan text = payload.subspan(sizeof session_header);
  if (!session->received.is_fresh(counter)) return drops_.count(Drop::kReplayed);
  if (!aead_open(session->receive_key, counter, header.end_to_end_fields(), text)) {
    return drops_.count(Drop::kBadCiphertext);
  }
  session->received.mark(counter);
  report_use(now, Report::Kind::kReceiving, *session, session->receiving_reported);

  ByteSpan packet = text.first(text.size() - kAeadTagSize);
  if (!packet.empty() && packet[0] == FragmentHeader::kMarker) {
    packet = reassembly_.add(session->local_id, counter, packet);
  }
  if (!packet.empty()) deliver(tables.self(), session->peer, packet);
}

void Edge::deliver(Address self, Address peer, ByteSpan packet) {
  const Ipv6Header* ip = ipv6_header_of(packet);
  if (ip == nullptr) return drops_.count(Drop::kMalformed);
  if (Address::owning(ip->source) != peer) return drops_.count(Drop::kSpoofedSource);
  if (Address::owning(ip->destination) != self) return drops_.count(Drop::kForeignDestination);
  outlet_.to_host(packet);
}

void Edge::reject(Time now, Address self, ByteView packet, Drop reason, size_t mtu) {
  drops_.count(reason);
  if (!icmp_errors_.take(now)) return;
  std::array<uint8_t, kEthernetHeaderSize + kIpv6MinMtu> room;
  uint8_t* error = &room[kEthernetHeaderSize];
  const size_t size = write_icmp_error(icmp_error_for(reason, mtu), self.host(), packet, error);
  if (size != 0) outlet_.to_host({error, size});
}

void Edge::report_use(Time now, Report::Kind kind, const Session& session, Time& last_reported) {
  if (now - last_reported < kUseReportInterval) return;
  last_reported = now;
  reporter_.report(now, {.kind = kind, .session = session.local_id, .peer = session.peer});
}

}  // namespace hopstack
