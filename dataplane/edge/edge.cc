#include "dataplane/edge/edge.h"

#include <netinet/in.h>

#include <atomic>

#include "dataplane/edge/icmp.h"
#include "dataplane/edge/mss.h"
#include "dataplane/edge/nested_links.h"
#include "proto/ip/acknowledgement.h"
#include "proto/ip/ecn.h"
#include "proto/wire/train.h"

namespace hopstack {
namespace {

constexpr Duration kUseReportInterval = 500ms;

// TCP is asked for segments that fit into trains, however many labels the path takes. On a detour,
// they may go as plain frames.
void fit_mss_to(size_t room, const IpPacket& ip, ByteSpan packet) {
  clamp_mss(ip, packet, room - std::min<size_t>(room, kTrainOverhead - kDetourRoom));
}

// For a counter that others only read. Returns what it was.
uint64_t add_alone(uint64_t& counter, uint64_t count) {
  const uint64_t before = counter;
  std::atomic_ref(counter).store(before + count, std::memory_order_relaxed);
  return before;
}

using enum Networks::Owner::Kind;

Renumbering outward(const IpPrefix& guests, GuestNumber peer) {
  return {{{guest_address(guests, GuestNumber::kHost), kSendingNode},
           {guest_address(guests, peer), kReceivingNode}}};
}

Renumbering inward(const IpPrefix& guests, GuestNumber peer) {
  return {{{kSendingNode, guest_address(guests, peer)},
           {kReceivingNode, guest_address(guests, GuestNumber::kHost)}}};
}

}  // namespace

std::optional<Address> peer_for(const IpAddress& source, const IpAddress& destination,
                                const Tables& tables) {
  const Networks::Owner to = tables.owner_of(destination);
  if (to.kind != kPeer || (!tables.networks().is_uplink && tables.owner_of(source).kind != kSelf))
    return std::nullopt;
  return to.peer;
}

FiveTuple on_the_wire(FiveTuple tuple, const Session& session, const Tables& tables) {
  if (!tuple.is_ipv4()) return tuple;
  const Renumbering pairs = outward(*tables.networks().guests, session.guest);
  for (IpAddress* address : {&tuple.source, &tuple.destination}) {
    const auto pair = std::ranges::find(pairs, ipv4_of(*address), &Renumbering::value_type::first);
    if (pair != pairs.end()) *address = mapped(pair->second);
  }
  return tuple;
}

std::optional<Edge::Accepted> Edge::accept(Time now, const Tables& tables, Buffer& packet,
                                           absl::FunctionRef<void(Buffer&)> send_fragment) {
  const std::optional<IpPacket> ip = IpPacket::of(packet.bytes());
  const std::optional<Address> peer =
      ip ? peer_for(ip->source, ip->destination, tables) : std::nullopt;
  if (!peer) {
    const Networks::Owner::Kind to = ip ? tables.owner_of(ip->destination).kind : kNobody;
    to == kNobody
        ? counters_.drops.count(Drop::kNotForMesh)
        : reject(now, tables, packet.bytes(), to == kSelf ? Drop::kNoRoute : Drop::kForeignSource);
    return std::nullopt;
  }
  if (refuses_as_nested(now, tables, tables.self(), *ip, packet.bytes())) return std::nullopt;
  const std::optional<Outbound> outbound = Outbound::to(*peer, tables);
  if (!outbound) {
    reporter_.report(now, {.kind = Report::Kind::kPacketMiss, .peer = *peer}, packet.bytes());
    return std::nullopt;
  }

  Session& session = *outbound->session;
  const size_t room = outbound->room;
  if (packet.size > room && (!ip->may_split || packet.size > kMaxPacketSize)) {
    report_use(now, Report::Kind::kSending, session, sender_of(session).reported);
    send_error(now, tables, packet.bytes(), Drop::kTooBig, std::max(room, kIpv6MinMtu));
    // Some servers ignore ICMP, and a path can shrink after the MSS has been agreed.
    if (ip->protocol != IPPROTO_TCP || packet.size > kMaxPacketSize) {
      drop(Drop::kTooBig);
      return std::nullopt;
    }
  }
  if (ip->is_ipv4) renumber(packet.bytes(), outward(*tables.networks().guests, session.guest));
  fit_mss_to(room, *ip, packet.bytes());
  const Accepted accepted{*outbound, flow_hash_of(*ip, packet.bytes(), session.flow_seed)};
  if (packet.size <= room) return accepted;
  fragment(now, tables.self(), accepted, packet.bytes(), send_fragment);
  return std::nullopt;
}

bool Edge::encapsulate(Time now, const Tables& tables, const Accepted& accepted, Buffer& packet) {
  const auto& [session, route, room] = accepted.outbound;
  report_use(now, Report::Kind::kSending, *session, sender_of(*session).reported);
  const bool may_be_marked = is_ecn_capable(packet.data);
  const bool only_acknowledges = is_bare_acknowledgement(packet.bytes());
  if (!add_headers(tables.self(), *session, take_counters(*session, 1), accepted.flow_hash,
                   tables.labels_for(*route, session->peer, accepted.flow_hash), packet)) {
    return false;
  }
  if (route->whole_path) packet.header().mark_whole_path();
  if (may_be_marked) {
    packet.header().allow_congestion_mark();
  } else if (only_acknowledges) {
    packet.header().allow_superseding();
  }
  return true;
}

bool Edge::make_keepalive(const Tables& tables, Address peer, Buffer& empty) {
  Session* session = tables.session_to(peer);
  if (session == nullptr) {
    counters_.to_node.add();
    return false;
  }
  if (!add_headers(tables.self(), *session, take_counters(*session, 1), 0, {}, empty)) return false;
  seal(*session, empty);
  return true;
}

bool Edge::make_probe(const Tables& tables, Address peer, Buffer& order) {
  const std::optional<Outbound> outbound = Outbound::to(peer, tables);
  if (!outbound) {
    counters_.to_node.add();
    return false;
  }
  auto [probe, room, flow_hash] = load<ProbeOrder>(order.data);
  std::array<BigEndian<Label>, kMaxHops> path;
  const size_t hops = std::min((order.size - sizeof(ProbeOrder)) / sizeof(Label), path.size());
  std::memcpy(path.data(), order.data + sizeof(ProbeOrder), hops * sizeof(Label));

  probe.sent = Session::frames_of(outbound->session->senders) + 1;
  order.size = std::max(sizeof probe, std::min<size_t>(room.get(), outbound->room));
  std::ranges::fill(order.bytes(), 0);
  store(order.data, probe);
  return seal_probe(tables.self(), *outbound->session, flow_hash.get(), {path.data(), hops}, order);
}

bool Edge::seal_probe(Address self, Session& session, uint16_t flow_hash, PathLabels path,
                      Buffer& probe) {
  if (!add_headers(self, session, take_counters(session, 1), flow_hash, path, probe)) return false;
  if (!path.empty()) probe.header().mark_whole_path();
  seal(session, probe);
  return true;
}

void Edge::take_probe(Time now, Address self, Session& session, const FrameHeader& header,
                      ByteView text, absl::FunctionRef<void(Buffer&)> send_answer) {
  if (text.size() < sizeof(PathProbe)) return counters_.drops.count(Drop::kMalformed);
  auto probe = load<PathProbe>(text.data());
  if (std::exchange(probe.kind, PathProbe::Kind::kAnswer) == PathProbe::Kind::kAnswer) {
    return reporter_.report(
        now,
        {.kind = Report::Kind::kProbeAnswer, .session = session.local_id, .peer = session.peer},
        bytes_of(probe));
  }
  counters_.to_node.add();
  counters_.from_node.add();
  probe.received = Session::frames_of(session.receivers);
  std::array<BigEndian<Label>, UINT8_MAX> back;
  const size_t hops = header.has_whole_path() ? header.cursor : 0;
  for (size_t hop = 0; hop < hops; ++hop) back[hop] = header.label_back(hop);
  BufferStorage storage;
  Buffer answer = storage.fill(bytes_of(probe));
  if (seal_probe(self, session, header.flow_hash.get(), {back.data(), hops}, answer))
    send_answer(answer);
}

// More lcores than there are subspaces have to share them, which takes a locked instruction.
uint64_t Edge::take_counters(Session& session, size_t count) const {
  Session::Sender& sender = sender_of(session);
  const uint64_t first =
      session.senders.size() < lcore_.count
          ? std::atomic_ref(sender.frames).fetch_add(count, std::memory_order_relaxed)
          : add_alone(sender.frames, count);
  return static_cast<uint64_t>(&sender - session.senders.data()) << kSubspaceShift | first;
}

bool Edge::add_headers(Address self, const Session& session, uint64_t counter, uint16_t flow_hash,
                       PathLabels labels, Buffer& plaintext) {
  const size_t payload_size = sizeof(SessionHeader) + plaintext.size + kAeadTagSize;
  Buffer& frame = plaintext;
  if (!frame.resize_part(0, 0, sizeof(FrameHeader) + labels.size_bytes() + sizeof(SessionHeader)) ||
      frame.data + frame.size + kAeadTagSize > frame.room_end) {
    drop(Drop::kOversized);
    return false;
  }
  frame.size += kAeadTagSize;

  // Each part is stored straight into its place. A copy of make_header() would take as long as all
  // the rest, since the processor cannot read at once what it has written in small pieces.
  FrameHeader& header = frame.header();
  store(&header.link, std::array<BigEndian<uint64_t>, 2>{0, uint64_t{kEtherType} << 16});
  header.version = kFrameVersion;
  header.flags_and_kind = static_cast<uint8_t>(FrameKind::kData);
  header.hop_limit = kInitialHopLimit;
  header.cursor = 0;
  header.label_count = static_cast<uint8_t>(labels.size());
  header.payload_size = static_cast<uint16_t>(payload_size);
  uint8_t* const end_to_end_fields = frame.data + offsetof(FrameHeader, flow_hash);
  store(end_to_end_fields, htobe64(uint64_t{flow_hash} << 48 | self.bits() >> 8));
  store(end_to_end_fields + 8, htobe64(self.bits() << 56 | session.peer.bits()));
  BigEndian<Label>* end = header.labels();
  for (const BigEndian<Label> label : labels) *end++ = label;
  store(end, htobe32(static_cast<uint32_t>(session.remote_id)));
  store(end + sizeof(SessionId) / sizeof *end, htobe64(counter));
  return true;
}

void Edge::fragment(Time now, Address self, const Accepted& accepted, ByteView packet,
                    absl::FunctionRef<void(Buffer&)> send) {
  Session& session = *accepted.outbound.session;
  report_use(now, Report::Kind::kSending, session, sender_of(session).reported);
  // Never so little that the count overflows, or nothing fits: the forwarding step says no then.
  const size_t step = std::max(accepted.outbound.room, kMaxPacketSize / FragmentHeader::kMaxCount +
                                                           1 + sizeof(FragmentHeader)) -
                      sizeof(FragmentHeader);
  const auto count = static_cast<uint8_t>((packet.size() + step - 1) / step);
  const uint64_t first_counter = take_counters(session, count);
  counters_.to_node.add();
  counters_.from_node.add(count);
  for (uint8_t index = 0; index < count; ++index) {
    const size_t offset = index * step;
    BufferStorage storage;
    Buffer frame = storage.fill(packet.subspan(offset, std::min(step, packet.size() - offset)));
    frame.data -= sizeof(FragmentHeader);
    frame.size += sizeof(FragmentHeader);
    *reinterpret_cast<FragmentHeader*>(frame.data) = {FragmentHeader::kMarker, index, count,
                                                      static_cast<uint16_t>(offset)};
    if (!add_headers(self, session, first_counter + index, accepted.flow_hash, {}, frame)) continue;
    seal(session, frame);
    send(frame);
  }
}

const Session* Edge::decapsulate(Time now, const Tables& tables, Buffer& frame,
                                 absl::FunctionRef<void(Buffer&)> send_answer) {
  const FrameHeader& header = frame.header();
  if (header.payload_size.get() < sizeof(SessionHeader) + kAeadTagSize)
    return drop(Drop::kMalformed);
  const ByteSpan payload(frame.data + header.payload_offset(), header.payload_size.get());
  const auto& session_header = *reinterpret_cast<const SessionHeader*>(payload.data());
  Session* session = tables.session(session_header.session.get());
  if (session == nullptr || session->peer != header.source()) {
    reporter_.report(now, {.kind = Report::Kind::kUnknownSession, .peer = header.source()});
    return drop(Drop::kUnknownSession);
  }

  if (lcore_.lcore_for(header) != lcore_.index) return drop(Drop::kMisdelivered);
  const size_t place = session_header.subspace() * lcore_.count + lcore_.index;
  if (place >= session->receivers.size()) return drop(Drop::kBadCiphertext);
  Session::Receiver& receiver = session->receivers[place];
  const uint64_t counter = session_header.counter.get();
  const ByteSpan text = payload.subspan(sizeof session_header);
  if (!receiver.window.is_fresh(counter)) return drop(Drop::kReplayed);
  if (!session->receive_key.open(counter, header.end_to_end_fields(), text))
    return drop(Drop::kBadCiphertext);
  receiver.window.mark(counter);
  add_alone(receiver.frames, 1);
  report_use(now, Report::Kind::kReceiving, *session, receiver.reported);

  frame.data = text.data();
  frame.size = text.size() - kAeadTagSize;
  if (frame.size == 0) {
    counters_.to_node.add();
    return nullptr;
  }
  if (PathProbe::is_start_of_one(frame.data[0])) [[unlikely]] {
    take_probe(now, tables.self(), *session, header, frame.bytes(), send_answer);
    return nullptr;
  }
  // RFC 6040: a mark that cannot be passed on has to become a drop.
  if (header.has_met_congestion() && !mark_congestion(frame.bytes())) [[unlikely]]
    return drop(Drop::kCongestion);
  const bool is_whole = frame.data[0] != FragmentHeader::kMarker ||
                        reassembly_.add(session->local_id, counter, frame);
  return is_whole ? session : nullptr;
}

bool Edge::admit(Time now, const Tables& tables, Address peer, GuestNumber guest, ByteSpan packet) {
  std::optional<IpPacket> ip = IpPacket::of(packet);
  if (const std::optional<IpPrefix>& guests = tables.networks().guests;
      ip && ip->is_ipv4 && guests) {
    renumber(packet, inward(*guests, guest));
    ip = IpPacket::of(packet);
  }
  if (!ip) {
    drop(Drop::kMalformed);
  } else if (tables.owner_of(ip->source) != Networks::Owner{kPeer, peer}) {
    drop(Drop::kSpoofedSource);
  } else if (tables.owner_of(ip->destination).kind != kSelf) {
    drop(Drop::kForeignDestination);
  } else if (ip->protocol == kSessionMessageProtocol &&
             ip->source == session_message_address(peer)) {
    reporter_.report(now, {.kind = Report::Kind::kSessionMessage, .peer = peer}, packet);
  } else if (!refuses_as_nested(now, tables, peer, *ip, packet)) {
    if (const RouteEntry* back = is_syn(*ip, packet) ? tables.route(peer) : nullptr)
      fit_mss_to(room_on(*back, tables.payload_limit(peer)), *ip, packet);
    return true;
  }
  return false;
}

bool Edge::refuses_as_nested(Time now, const Tables& tables, Address sender, const IpPacket& ip,
                             ByteView packet) {
  if (!is_nested_link(ip, packet, sender, tables.network_keys())) return false;
  drop(Drop::kNestedLink);
  reporter_.report(now, {Report::Kind::kNestedLink}, packet);
  return true;
}

void Edge::reject(Time now, const Tables& tables, ByteView packet, Drop reason) {
  drop(reason);
  send_error(now, tables, packet, reason, 0);
}

void Edge::send_error(Time now, const Tables& tables, ByteView packet, Drop reason, size_t mtu) {
  const std::optional<IpPacket> ip = IpPacket::of(packet);
  const std::optional<IpPrefix>& guests = tables.networks().guests;
  if (!ip || (ip->is_ipv4 && !guests) || !icmp_errors_.take(now)) return;
  // Linux takes no IPv4 packet from one of its own addresses.
  const IpAddress from =
      ip->is_ipv4 ? mapped(guest_address(*guests, GuestNumber::kEdge)) : tables.self().host();
  std::array<uint8_t, kIpv6MinMtu> error;
  const size_t size = write_icmp_error(reason, mtu, from, *ip, packet, error.data());
  if (size == 0) return;
  counters_.from_node.add();
  sink_.to_host({error.data(), size});
}

void Edge::report_use(Time now, Report::Kind kind, const Session& session, Time& last_reported) {
  const std::atomic_ref last(last_reported);
  if (now - last.load(std::memory_order_relaxed) < kUseReportInterval) [[likely]]
    return;
  last.store(now, std::memory_order_relaxed);
  reporter_.report(now, {.kind = kind, .session = session.local_id, .peer = session.peer});
}

std::nullptr_t Edge::drop(Drop reason) {
  counters_.drops.count(reason);
  return nullptr;
}

}  // namespace hopstack
