#include "controlplane/mesh/slow_path.h"

#include <fmt/format.h>

namespace hopstack {

using Held = HoldQueue::Kind;
using Reason = PathError::Reason;

// A path may have opened just now, and its links take so long to be found.
constexpr Duration kPatienceInMovement = 2s;

SlowPath::SlowPath(const Context& context, std::function<GuestNumber(Address)> guest_number_for)
    : runtime_(context.runtime),
      links_(context.links),
      routed_messages_(context.routed_messages),
      protocol_(context.protocol),
      hop_by_hop_(optional_side<HopByHopRouting>(protocol_)),
      guest_number_for_(std::move(guest_number_for)),
      path_errors_(runtime_, links_, routed_messages_),
      path_mtus_(runtime_),
      tracer_(runtime_, routed_messages_),
      sessions_(runtime_, context.identity, context.keys, context.config.security,
                context.config.lcores.size(), *this),
      checks_(runtime_, links_, tracer_, optional_side<PathChooser>(protocol_),
              [this](Address peer) { return sessions_.is_open(peer) && has_route(peer); }),
      first_calls_(runtime_, context.acquaintances,
                   [this](Address destination, ByteView packet) {
                     wait_for_route(destination, Held::kPacket, packet);
                   }),
      held_(runtime_),
      repair_(runtime_, links_, held_, [this](ByteView frame) {
        const Address destination = header_of(frame)->destination();
        hop_by_hop_.on_salvage(destination);
        wait_for_route(destination, Held::kFrame, frame);
      }) {}

void SlowPath::on_sending(Address peer, SessionId session) {
  sessions_.on_sending(peer, session);
  protocol_.on_route_used(peer);
  checks_.of(peer).on_sending();
}

void SlowPath::on_probe_answer(const Report& report, ByteView answer) {
  if (PathCheck* check = checks_.find(report.peer))
    check->on_answer(report.session, load<PathProbe>(answer.data()));
}

void SlowPath::on_session_failed(Address peer, Drop reason) {
  if (reason == Drop::kNoSession && has_route(peer)) {
    runtime_.warn("handshake",
                  fmt::format("{} has a route and answers no handshake; it refuses this node, or a "
                              "node on the way drops frames",
                              peer.to_string()));
  }
  if (PathCheck* check = checks_.find(peer)) check->on_handshake_failed();
  held_.reject(peer, Held::kPacket, reason);
  first_calls_.on_missed(peer);
}

void SlowPath::on_frame_miss(ByteView frame) {
  const FrameHeader& header = *header_of(frame);
  const Address destination = header.destination();
  if (header.link.label.get() == Label::kNone)
    return wait_for_route(destination, Held::kFrame, frame);

  const Neighbour* from = links_.neighbour_at(header.link.label.get());
  if (from == nullptr) return runtime_.drops.count(Drop::kNotFromNeighbour);
  // The protocol would blame the neighbour for a frame that only a detour has brought here.
  if (header.is_detoured() && salvage(frame)) return;
  const HopByHopRouting::Miss fate =
      hop_by_hop_.on_transit_miss(*from, header.source(), destination);
  if (fate == HopByHopRouting::Miss::kWait) {
    held_.hold(destination, Held::kFrame, frame);
    return move_on(destination);
  }
  runtime_.drops.count(Drop::kNoRoute);
  if (fate == HopByHopRouting::Miss::kDeadEnd)
    on_path_error(path_errors_.raise(Reason::kNoRoute, frame));
  salvage(frame);
}

// A frame that cannot go on is salvaged if this node knows of a break that explains it. Anyone can
// write a label that names nothing, and must not set off a search with it.
bool SlowPath::salvage(ByteView frame, Label dead) {
  const FrameHeader& header = *header_of(frame);
  const bool is_explained = links_.link(dead) != nullptr || repair_.has_come_by_detour(header) ||
                            hop_by_hop_.is_mending(header.destination());
  return is_explained && repair_.salvage(frame);
}

void SlowPath::wait_for_route(Address destination, Held kind, ByteView bytes) {
  const bool is_urgent = kind == Held::kPacket && first_calls_.is_worth_waking(destination);
  held_.hold(destination, kind, bytes, is_urgent);
  if (is_urgent) repair_.on_packet_waiting();
  if (!has_route(destination)) return protocol_.on_route_wanted(destination);
  // A route that no handshake gets through needs looking after as much as one in use.
  if (kind == Held::kPacket && held_.urgent_since() < runtime_.now - FlowSpell::kSteadyAfter)
    protocol_.on_route_used(destination);
  move_on(destination);
}

void SlowPath::on_undeliverable(const Report& report, ByteView frame) {
  const FrameHeader& header = *header_of(frame);
  const Reason reason = report.reason == Drop::kTooBig ? Reason::kTooBig
                        : report.reason == Drop::kHopLimit || report.reason == Drop::kPathTooLong
                            ? Reason::kHopLimit
                            : Reason::kBroken;
  const bool is_trace = RoutedMessages::type_of(header) == RoutedType::kTrace;
  const bool is_routed_hop_by_hop = !header.has_whole_path() && !is_trace;
  if (is_routed_hop_by_hop && reason == Reason::kHopLimit)
    hop_by_hop_.on_loop(header.destination());
  // The source of such a frame can do nothing about a break, which the nodes beside it mend.
  if (!is_routed_hop_by_hop || reason != Reason::kBroken)
    on_path_error(path_errors_.raise(reason, frame, report.label));
  if (report.reason == Drop::kDeadLabel && !is_trace) salvage(frame, report.label);
}

void SlowPath::on_detoured(Label dead, ByteView frame) {
  on_path_error(path_errors_.raise(Reason::kBroken, before_leaving(frame, dead), dead));
}

void SlowPath::on_path_error(const std::optional<PathError>& error) {
  if (!error) return;
  if (error->kind == FrameKind::kRoutedMessage &&
      error->quote[0] == static_cast<uint8_t>(RoutedType::kTrace)) {
    tracer_.on_answer(*error);
  }
  // Who wrote the whole path can mend it, or learn its MTU, better than by trial and error.
  const bool* whole_path = routed_.longest_match(error->destination);
  const bool is_current = sessions_.is_current(*error);
  if (PathCheck* check = is_current ? checks_.find(error->destination) : nullptr)
    check->on_path_error();
  if (whole_path == nullptr || *whole_path) {
    if (is_current || (error->kind == FrameKind::kRoutedMessage &&
                       routed_messages_.has_just_sent(error->destination, error->quote))) {
      protocol_.on_path_error(*error);
    }
    return;
  }
  if (!is_current) return;
  if (error->reason == Reason::kTooBig) {
    if (error->payload_room != 0) path_mtus_.lower(error->destination, error->payload_room);
  } else {
    if (first_calls_.is_worth_waking(error->destination)) repair_.on_packet_refused();
    sessions_.on_dead_end(*error);
  }
}

// Takes what waits for `destination` one step further.
void SlowPath::move_on(Address destination) {
  if (!has_route(destination)) return;
  held_.release(destination, Held::kFrame);
  if (sessions_.is_open(destination)) {
    held_.release(destination, Held::kPacket);
  } else if (held_.holds(destination, Held::kPacket)) {
    hop_by_hop_.on_session_wanted(destination);
    sessions_.open(destination);
  }
}

void SlowPath::set_route(Prefix destinations, Route route) {
  if (route.labels.size() > kMaxHops) {
    clear_route(destinations);
    return give_up(destinations.first(), Drop::kPathTooLong);
  }
  routed_.set(destinations, route.whole_path);
  runtime_.update(update::SetRoute{destinations, std::move(route)});
  PathCheck* check = destinations.is_one_address() ? checks_.find(destinations.first()) : nullptr;
  if (check != nullptr && check->on_route_set()) sessions_.try_anew(destinations.first());
  for (const Address destination : held_.destinations_in(destinations)) move_on(destination);
}

void SlowPath::clear_route(Prefix destinations) {
  if (routed_.erase(destinations)) runtime_.update(update::ClearRoute{destinations});
}

void SlowPath::give_up(Address destination, Drop reason) {
  sessions_.stop_opening(destination);
  const bool is_missed = reason == Drop::kNoRoute && held_.holds(destination, Held::kPacket) &&
                         first_calls_.is_worth_waking(destination);
  if (is_missed) repair_.on_packet_refused();
  held_.reject(destination, Held::kFrame, reason);
  is_missed&& links_.is_moving() ? held_.reject_after(destination, kPatienceInMovement)
                                 : held_.reject(destination, Held::kPacket, reason);
  first_calls_.on_missed(destination);
}

}  // namespace hopstack
