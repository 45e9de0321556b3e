// Deals with the packets and frames that the data plane cannot: those that lack a route or a
// session, and those whose path has failed. It also gives the data plane its routes. Only Node
// uses this.
#pragma once

#include "controlplane/mesh/delivery/path_checks.h"
#include "controlplane/mesh/links/data_notices.h"
#include "controlplane/mesh/node_config.h"
#include "controlplane/mesh/paths/first_calls.h"
#include "controlplane/mesh/paths/hold_queue.h"
#include "controlplane/mesh/paths/path_errors.h"
#include "controlplane/mesh/paths/path_mtus.h"
#include "controlplane/mesh/paths/tracer.h"
#include "controlplane/mesh/repair/repair.h"
#include "controlplane/mesh/routing/protocol.h"
#include "controlplane/mesh/sessions/sessions.h"

namespace hopstack {

class SlowPath : private Sessions::Listener {
 public:
  struct Context {
    Runtime& runtime;
    const CoreConfig& config;
    const KeyPair& identity;
    const NetworkKeys& keys;
    Links& links;
    RoutedMessages& routed_messages;
    Protocol& protocol;
    FirstCalls::Acquaintances acquaintances;
  };

  SlowPath(const Context& context, std::function<GuestNumber(Address)> guest_number_for);

  // Any report that is not a control frame.
  void on_data() { data_notices_.on_data(); }
  // These are for reports of the same names.
  void on_packet_miss(Address destination, ByteView packet) {
    first_calls_.on_packet(destination, packet);
  }
  void on_sending(Address peer, SessionId session);
  void on_probe_answer(const Report& report, ByteView answer);
  void on_frame_miss(ByteView frame);
  void on_undeliverable(const Report& report, ByteView frame);
  void on_detoured(Label dead, ByteView frame);

  void on_path_error_message(ByteView bytes) { on_path_error(path_errors_.on_message(bytes)); }
  // A trace has reached this node, its destination.
  void on_trace(ByteView frame) {
    on_path_error(path_errors_.raise(PathError::Reason::kArrived, frame));
  }

  // See RouteSink.
  void set_route(Prefix destinations, Route route);
  void clear_route(Prefix destinations);
  void give_up(Address destination, Drop reason);
  bool has_route(Address destination) const {
    return routed_.longest_match(destination) != nullptr;
  }
  size_t routes() const { return routed_.size(); }

  Sessions& sessions() { return sessions_; }
  Repair& repair() { return repair_; }
  const PathChecks& checks() const { return checks_; }
  Tracer& tracer() { return tracer_; }

 private:
  void wait_for_route(Address destination, HoldQueue::Kind kind, ByteView bytes);
  bool salvage(ByteView frame, Label dead = Label::kNone);
  void on_path_error(const std::optional<PathError>& error);
  void move_on(Address destination);

  void on_session_open(Address peer) override {
    move_on(peer);
    first_calls_.on_reached(peer);
  }
  bool has_packets_for(Address peer) const override {
    return held_.holds(peer, HoldQueue::Kind::kPacket);
  }
  void on_session_failed(Address peer, Drop reason) override;
  void on_initiation_unanswered(Address peer, int tries, Duration waited) override {
    checks_.of(peer).on_handshake_unanswered(tries, waited);
  }
  void on_response_lost(Address peer) override { checks_.of(peer).on_response_lost(); }
  GuestNumber guest_number_for(Address peer) override { return guest_number_for_(peer); }

  Runtime& runtime_;
  Links& links_;
  RoutedMessages& routed_messages_;
  Protocol& protocol_;
  HopByHopRouting& hop_by_hop_;
  const std::function<GuestNumber(Address)> guest_number_for_;
  PathErrors path_errors_;
  PathMtus path_mtus_;
  Tracer tracer_;
  Sessions sessions_;
  PathChecks checks_;
  FirstCalls first_calls_;
  HoldQueue held_;
  Repair repair_;
  DataNotices data_notices_{runtime_, links_};
  PrefixMap<bool> routed_;  // with whether it is a whole path
};

}  // namespace hopstack
