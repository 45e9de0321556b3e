// Tells the source of a frame what became of it. If the source wrote the whole path, the error
// goes back from control plane to control plane, by the labels that the frame gathered on its way.
// Otherwise it goes as a routed message.
#pragma once

#include "controlplane/mesh/links/links.h"
#include "controlplane/mesh/paths/routed_messages.h"

namespace hopstack {

struct PathError {
  // As in proto/link.proto.
  enum class Reason : uint8_t { kBroken = 1, kTooBig, kNoRoute, kHopLimit, kArrived };
  static constexpr size_t kQuoteSize = 12;

  Reason reason;
  Address destination;
  NodeId near;                // who says so
  std::optional<NodeId> far;  // the other end of the link at fault, if there is such a link
  FrameKind kind;             // of the frame
  std::array<uint8_t, kQuoteSize> quote;  // the start of its payload
  uint16_t payload_room;                  // if it was too big, how much would have fitted
  std::string name;                       // of `near`, in answer to a trace
};

// The functions return the error if this node is the source that it is for.
class PathErrors {
 public:
  PathErrors(Runtime& runtime, Links& links, RoutedMessages& routed_messages)
      : runtime_(runtime), links_(links), routed_messages_(routed_messages) {}

  // `label` is the one at fault, if any.
  std::optional<PathError> raise(PathError::Reason reason, ByteView frame,
                                 Label label = Label::kNone);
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
  RoutedMessages& routed_messages_;
  std::vector<Sent> recent_;
};

}  // namespace hopstack
