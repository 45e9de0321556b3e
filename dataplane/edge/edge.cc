#include "dataplane/edge/edge.h"

#include "dataplane/edge/icmp.h"
#include "proto/aead.h"

namespace hopstack {
namespace {

constexpr Duration kUseReportInterval = 500ms;

// The largest plaintext that fits into one frame on `route`.
size_t room_on(const RouteEntry& route, size_t payload_limit) {
  const size_t payload =
      route.mtu + kEthernetHeaderSize - sizeof(FrameHeader) - route.labels().size() * sizeof(Label);
  return std::min(payload, payload_limit) - sizeof(SessionHeader) - kAeadTagSize;
}

using enum Networks::Owner::Kind;

// Between the edges, IPv4 packets name the two nodes themselves by addresses that no host can have.
constexpr uint32_t kSendingNode = 1;
constexpr uint32_t kReceivingNode = 2;

}  // namespace

bool Edge::encapsulate(Time now, const Tables& tables, Buffer& packet,
                       absl::FunctionRef<void(Buffer&)> send_fragment) {
  const Networks& networks = tables.networks();
  const std::optional<IpPacket> ip = IpPacket::of(packet.bytes());
  const Networks::Owner to = ip ? tables.owner_of(ip->destination) : Networks::Owner{};
  if (to.kind == kNobody) {
    drops_.count(Drop::kNotForMesh);
    return false;
  }
  if (to.kind == kSelf || (tables.owner_of(ip->source).kind != kSelf && !networks.is_uplink)) {
    reject(now, tables, packet.bytes(), to.kind == kSelf ? Drop::kNoRoute : Drop::kForeignSource);
    return false;
  }

  const RouteEntry* route = tables.route(to.peer);
  Session* session = tables.session_to(to.peer);
  if (route == nullptr || session == nullptr) {
    reporter_.report(now, {.kind = Report::Kind::kPacketMiss, .peer = to.peer}, packet.bytes());
    return false;
  }
  report_use(now, Report::Kind::kSending, *session, session->sending_reported);

  const size_t room = room_on(*route, tables.payload_limit(to.peer));
  if (packet.size > room && (!ip->may_split || packet.size > kMaxPacketSize)) {
    reject(now, tables, packet.bytes(), Drop::kTooBig, std::max(room, kIpv6MinMtu));
    return false;
  }
  if (ip->is_ipv4) {
    renumber(packet.bytes(), {{{guest_address(*networks.guests, Guest::kHost), kSendingNode},
                               {guest_address(*networks.guests, session->guest), kReceivingNode}}});
  }
  const uint16_t flow_hash = flow_hash_of(*ip, packet.bytes(), session->flow_seed);
  if (packet.size <= room) return seal(tables.self(), *session, flow_hash, packet);
  fragment(tables.self(), *session, flow_hash, packet.bytes(), room, send_fragment);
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

void Edge::fragment(Address self, Session& session, uint16_t flow_hash, ByteView packet,
                    size_t room, absl::FunctionRef<void(Buffer&)> send) {
  // Never so little that the count overflows, or nothing fits: the forwarding step says no then.
  const size_t step =
      std::max(room, kMaxPacketSize / FragmentHeader::kMaxCount + 1 + sizeof(FragmentHeader)) -
      sizeof(FragmentHeader);
  const auto count = static_cast<uint8_t>((packet.size() + step - 1) / step);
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
  if (!packet.empty()) deliver(now, tables, *session, packet);
}

void Edge::deliver(Time now, const Tables& tables, const Session& session, ByteSpan packet) {
  std::optional<IpPacket> ip = IpPacket::of(packet);
  if (!ip) return drops_.count(Drop::kMalformed);
  if (const std::optional<IpPrefix>& guests = tables.networks().guests; ip->is_ipv4 && guests) {
    renumber(packet, {{{kSendingNode, guest_address(*guests, session.guest)},
                       {kReceivingNode, guest_address(*guests, Guest::kHost)}}});
    ip = IpPacket::of(packet);
  }
  if (tables.owner_of(ip->source) != Networks::Owner{kPeer, session.peer})
    return drops_.count(Drop::kSpoofedSource);
  if (tables.owner_of(ip->destination).kind != kSelf)
    return drops_.count(Drop::kForeignDestination);
  if (ip->protocol == kParcelProtocol && ip->source == parcel_address(session.peer)) {
    return reporter_.report(now, {.kind = Report::Kind::kParcel, .peer = session.peer}, packet);
  }
  outlet_.to_host(packet);
}

void Edge::reject(Time now, const Tables& tables, ByteView packet, Drop reason, size_t mtu) {
  drops_.count(reason);
  const std::optional<IpPacket> ip = IpPacket::of(packet);
  const std::optional<IpPrefix>& guests = tables.networks().guests;
  if (!ip || (ip->is_ipv4 && !guests) || !icmp_errors_.take(now)) return;
  // Linux takes no IPv4 packet from one of its own addresses.
  const IpAddress from =
      ip->is_ipv4 ? mapped(guest_address(*guests, Guest::kEdge)) : tables.self().host();
  std::array<uint8_t, kEthernetHeaderSize + kIpv6MinMtu> room;
  uint8_t* error = &room[kEthernetHeaderSize];
  const size_t size = write_icmp_error(reason, mtu, from, *ip, packet, error);
  if (size != 0) outlet_.to_host({error, size});
}

void Edge::report_use(Time now, Report::Kind kind, const Session& session, Time& last_reported) {
  if (now - last_reported < kUseReportInterval) return;
  last_reported = now;
  reporter_.report(now, {.kind = kind, .session = session.local_id, .peer = session.peer});
}

}  // namespace hopstack
