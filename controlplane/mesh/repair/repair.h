// Keeps frames from being lost where a link fails, under any routing protocol. The node at the
// break sends them by a detour if it has one, and otherwise salvages them: it finds a route of its
// own to their destination, as a source would.
#pragma once

#include "controlplane/mesh/paths/hold_queue.h"
#include "controlplane/mesh/repair/detours.h"
#include "controlplane/mesh/repair/handshake_copies.h"
#include "controlplane/mesh/repair/sent_frames.h"

namespace hopstack {

class Repair {
 public:
  // `reroute` is given a frame without labels.
  Repair(Runtime& runtime, Links& links, const HoldQueue& held,
         std::function<void(ByteView)> reroute);

  void on_frame_sent(Label label, ByteView frame);
  void on_link_busy(Label label);
  void on_message(const Neighbour& from, ByteView bytes) { detours_.on_message(from, bytes); }
  // For a frame whose way has failed just now, here. False if it has had its tries.
  bool salvage(ByteView frame);
  // A packet of the host's has no way to go yet, or has been refused for want of one. While that
  // lasts, the mesh looks for links that have come back.
  void on_packet_waiting() { waiting_timer_.set_at_latest(runtime_.now + kSolicitEvery); }
  void on_packet_refused();

  // Anyone can mark a frame, so the mark counts only where a neighbour has asked for a detour.
  bool has_come_by_detour(const FrameHeader& frame) const {
    return frame.is_detoured() && detours_.may_end_here();
  }
  bool is_bypassed(Label label) const { return detours_.in_use(label) != nullptr; }

 private:
  static constexpr Duration kSolicitEvery = 300ms;

  void on_link_news(const Link& link);
  void solicit_for_waiting();
  void reroute_delayed();

  Runtime& runtime_;
  Links& links_;
  const HoldQueue& held_;
  const std::function<void(ByteView)> reroute_;
  SentFrames sent_;
  HandshakeCopies handshakes_;
  Detours detours_;
  std::multimap<Time, Bytes> delayed_;
  bool has_refused_ = false;
  Timer delay_timer_;
  Timer waiting_timer_;
};

}  // namespace hopstack
