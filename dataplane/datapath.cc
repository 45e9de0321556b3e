#include "dataplane/datapath.h"

namespace hopstack {

std::optional<PortId> Datapath::from_port(Buffer& frame, const Ingress& ingress) {
  if (const FrameHeader& header = frame.header();
      is_admitted(header, frame.size, tables_->links(), ingress) &&
      header.kind() != FrameKind::kControl) {
    meter()[header.link.label.get()].received.add(frame.size);
    if (header.is_filler()) {
      counters_.to_node.add();
      return std::nullopt;
    }
  }
  if (const LinkEntry* link = try_transit(frame.data, frame.size, tables_->links(), ingress)) {
    note_sent(*link, frame);
    return link->port;
  }
  const RouteEntry* route = route_for(frame, *tables_, ingress);
  if (const LinkEntry* link =
          route != nullptr ? try_route(frame, *route, tables_->links()) : nullptr) {
    note_sent(*link, frame);
    note_busy(*route, frame.header());
    return link->port;
  }
  const Verdict verdict = forward_received(frame, *tables_, ingress);
  const auto report_of = [&](Report::Kind kind) {
    return Report{.kind = kind,
                  .port = ingress.port,
                  .label = verdict.label,
                  .way_back = ingress.way_back != nullptr ? *ingress.way_back : UdpPath{},
                  .arrived_after = short_time_of(now_ - lag_)};
  };
  if (verdict.action == Verdict::Action::kControl) {
    reporter_.report_signed(now_, report_of(Report::Kind::kControlFrame), frame.bytes(),
                            tables_->network_keys());
    return std::nullopt;
  }
  if (verdict.action == Verdict::Action::kDrop && verdict.reason == Drop::kUnknownVersion &&
      frame.header().kind() == FrameKind::kControl) {
    reporter_.report(now_, report_of(Report::Kind::kOtherVersion), frame.bytes());
  }
  return act_on(verdict, frame);
}

std::optional<PortId> Datapath::from_host(Buffer& packet) {
  return send_packet(accept(packet, [] {}), packet);
}

std::optional<Edge::Accepted> Datapath::accept(Buffer& packet,
                                               absl::FunctionRef<void()> before_fragment) {
  const Ipv6Header* ip = ipv6_header_of(packet.bytes());
  if (ip == nullptr || !is_session_message(*ip)) return accept_any(packet, before_fragment);
  counters_.drops.count(Drop::kForeignSource);
  return std::nullopt;
}

std::optional<Edge::Accepted> Datapath::accept_any(Buffer& packet,
                                                   absl::FunctionRef<void()> before_fragment) {
  return edge_.accept(now_, *tables_, packet, [&](Buffer& fragment) {
    before_fragment();
    send_copy(fragment);
  });
}

void Datapath::send_copy(Buffer& frame) {
  if (const auto port = forward_own(frame)) sink_.to_port(*port, frame.bytes());
}

std::optional<PortId> Datapath::send_packet(const std::optional<Edge::Accepted>& accepted,
                                            Buffer& packet) {
  if (!accepted || !encapsulate(*accepted, packet)) return std::nullopt;
  seal(*accepted->outbound.session, packet);
  return forward_own(packet);
}

std::optional<PortId> Datapath::from_control(const Order& order, Buffer& bytes) {
  using enum Order::Kind;
  switch (order.kind) {
    case kTransmit:
      if (order.link != Label::kNone && index_of(order.link) < tables_->links().size())
        meter()[order.link].sent.add(bytes.size);
      return order.port;
    case kTransmitAsTrain: return order.port;
    case kForward: return forward_own(bytes);
    case kSendPacket:  // A node may subscribe to what it publishes.
      if (const Ipv6Header* ip = ipv6_header_of(bytes.bytes());
          ip != nullptr && is_session_message(*ip) && ip->source == ip->destination) {
        reporter_.report(now_, {.kind = Report::Kind::kSessionMessage, .peer = tables_->self()},
                         bytes.bytes());
        break;
      }
      return send_packet(accept_any(bytes, [] {}), bytes);
    case kRejectPacket: edge_.reject(now_, *tables_, bytes.bytes(), order.reason); break;
    case kSendKeepalive:
      if (edge_.make_keepalive(*tables_, order.peer, bytes)) return forward_own(bytes);
      break;
    case kSendProbe:
      if (edge_.make_probe(*tables_, order.peer, bytes)) return forward_own(bytes);
      break;
  }
  return std::nullopt;
}

std::optional<PortId> Datapath::act_on(Verdict verdict, Buffer& frame) {
  using enum Verdict::Action;
  if (verdict.action == kSend) {
    const LinkEntry& link = tables_->links()[index_of(verdict.label)];
    note_sent(link, frame);
    if (verdict.bypassed != Label::kNone && frame.header().has_whole_path()) {
      reporter_.report(now_, {.kind = Report::Kind::kDetoured, .label = verdict.bypassed},
                       frame.bytes());
    }
    if (verdict.route != nullptr) note_busy(*verdict.route, frame.header());
    return link.port;
  }
  if (verdict.action == kLocal) {
    deliver(frame);
  } else if (verdict.action == kMiss) {
    reporter_.report(now_, {Report::Kind::kFrameMiss}, frame.bytes());
  } else {
    counters_.drops.count(verdict.reason);
    const bool path_at_fault =
        verdict.reason == Drop::kDeadLabel || verdict.reason == Drop::kMisdelivered ||
        verdict.reason == Drop::kTooBig || verdict.reason == Drop::kHopLimit ||
        verdict.reason == Drop::kPathTooLong;
    if (path_at_fault) {
      reporter_.report(
          now_,
          {.kind = Report::Kind::kUndeliverable, .reason = verdict.reason, .label = verdict.label},
          frame.bytes());
    }
  }
  return std::nullopt;
}

void Datapath::deliver(Buffer& frame) {
  const FrameKind kind = frame.header().kind();
  if (kind == FrameKind::kData) {
    const Session* session = decapsulate(frame);
    if (session != nullptr && admit(session->peer, session->guest, frame.bytes()))
      sink_.to_host(frame.bytes());
  } else if (kind == FrameKind::kHandshake) {
    reporter_.report_signed(now_, {Report::Kind::kHandshakeFrame}, frame.bytes(),
                            tables_->network_keys());
  } else if (kind == FrameKind::kRoutedMessage) {
    reporter_.report_signed(now_, {Report::Kind::kRoutedMessageFrame}, frame.bytes(),
                            tables_->network_keys());
  } else {
    counters_.drops.count(Drop::kMalformed);
  }
}

// Thousands of routes can fall due at once. Those that have to wait are reported by a later frame.
void Datapath::report_busy(const RouteEntry& route, Address destination) {
  if (!route_reports_.take(now_)) {
    next_route_report_ = now_ + 10ms;
    return;
  }
  __atomic_store_n(&route.busy_in, static_cast<uint16_t>(period_), __ATOMIC_RELAXED);
  reporter_.report(now_, {.kind = Report::Kind::kRouteBusy, .peer = destination});
}

// Lcores that count at once may each copy a frame more.
void Datapath::report_busy(const LinkEntry& link, const FrameHeader& frame) {
  const auto label = static_cast<Label>(&link - tables_->links().data());
  const uint32_t first = period_ << 8 | kMaxPorts;
  const uint32_t mark = __atomic_load_n(&link.busy_mark, __ATOMIC_RELAXED);
  const bool was_busy = mark + (1 << 8) == busy_mark(link.port);
  uint32_t copies = mark - first;
  if (copies > kCopiesOfBurst) copies = was_busy ? kCopiesOfBurst - kCopiesPerPeriod : 0;
  const bool is_copied =
      copies < kCopiesOfBurst &&
      reporter_.report_copy(now_, label, {bytes_of(frame).data(), frame.frame_size()});
  __atomic_store_n(&link.busy_mark, is_copied ? first + copies + 1 : busy_mark(link.port),
                   __ATOMIC_RELAXED);
  if (!is_copied) reporter_.report(now_, {.kind = Report::Kind::kLinkBusy, .label = label});
}

}  // namespace hopstack
