// Tells the source of a frame that its path has failed. The error goes back from control plane
// to control plane, by the labels that the frame gathered on its way.
#pragma once

#include "controlplane/links/links.h"

namespace hopstack {

struct PathError {
  Address destination;
  bool too_big;  // else broken
  NodeId near;
  std::optional<NodeId> far;  // the other end of the link at fault, if there is such a link
};

// Both functions return the error if this node is the source that it is for.
class PathErrors {
 public:
  PathErrors(Runtime& runtime, Links& links) : runtime_(runtime), links_(links) {}

  std::optional<PathError> on_undeliverable(const Report& report, ByteView frame);
  std::optional<PathError> on_message(ByteView message);

 private:
  bool was_just_sent(Address source, Address destination);

  struct Sent {
    Address source;
    Address destination;
    Time at = kLongAgo;
  };

  Runtime& runtime_;
  Links& links_;
  std::vector<Sent> recent_;
};

}  // namespace hopstack
