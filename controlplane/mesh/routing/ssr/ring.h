// The paper's section IV-A: keeps this node's place on the virtual ring.
//
// The successor and the predecessor are simply the nearest ids in the cache. A node notifies its
// successor until that one knows of nobody between them. Then no two nodes have one successor.
// And since all know the anchor, only the anchor's successor has a lower id than itself. Together,
// that leaves one ring, wound once.
#pragma once

#include "controlplane/mesh/routing/ssr/message_forwarder.h"

namespace hopstack::ssr {

class Ring {
 public:
  // `on_moved` is called when the successor or the predecessor is another.
  Ring(Runtime& runtime, const Rules& rules, RouteCache& cache, MessageForwarder& forwarder,
       std::function<void()> on_moved);

  // To be called after anything that may have changed the cache.
  void follow_cache();
  void on_landmarks_changed(std::optional<NodeId> anchor, bool for_the_worse);
  // No notification is sent before then.
  void hold_until(Time until) { held_until_ = until; }

  void on_notification(const Envelope& envelope, const wire::ssr::SuccessorNotification& message);
  void on_update(const Envelope& envelope, const wire::ssr::SuccessorUpdate& message);

  // This node's own id while it is alone.
  NodeId successor() const { return successor_; }
  NodeId predecessor() const { return predecessor_; }
  bool needs_path_to(NodeId node) const { return std::ranges::count(nearest_, node) > 0; }
  bool has_joined() const { return joined_; }
  Time joins_by() const { return join_by_; }
  bool is_settled() const { return confirmed_ || successor_ == runtime_.self; }
  Time last_change() const { return last_change_; }

 private:
  // The nearest ids above or below `id`, nearest first, and never `id` itself.
  std::array<NodeId, 2> nearest_to(NodeId id, bool above) const;
  void doubt(Duration delay);
  bool is_to_check_from_afar() const;
  void notify();
  void tell_former_predecessor(const Path& former);

  Runtime& runtime_;
  const Rules& rules_;
  RouteCache& cache_;
  MessageForwarder& forwarder_;
  const std::function<void()> on_moved_;

  NodeId successor_;
  NodeId predecessor_;
  std::array<NodeId, 4> nearest_;  // two on each side
  // The way back to the node that takes this one for its successor, and is right.
  std::optional<Path> notifier_;
  std::optional<NodeId> anchor_;
  uint64_t cache_generation_ = 0;
  bool joined_ = false;
  bool confirmed_ = false;
  bool merging_ = false;
  int unanswered_ = 0;
  int confirmations_ = 0;
  Time join_by_ = kNever;
  Time held_until_ = kLongAgo;
  Time last_change_;
  Timer timer_;
};

}  // namespace hopstack::ssr
