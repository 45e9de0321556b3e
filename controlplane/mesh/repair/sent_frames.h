// Copies of the frames that links have sent, each kept until a later probe is answered. Sending one
// again is harmless, since the far edge takes no frame twice.
#pragma once

#include <map>

#include "controlplane/mesh/links/link.h"

namespace hopstack {

// Of a frame that has left by `label`: the frame as it was when that was its next label.
Bytes before_leaving(ByteView frame, Label label);

class SentFrames {
 public:
  explicit SentFrames(Runtime& runtime) : runtime_(runtime) {}

  void keep(const Link& link, ByteView frame);
  bool has_any(Label label) const { return kept_.contains(label); }
  // After an answer. If it has ended an outage, the frames that fell into that are sent again.
  void confirm(const Link& link);
  // Forwards them once more, or only those that the detour suits.
  void resend(Label label, const Detour* detour = nullptr);

 private:
  struct Copy {
    Bytes frame;
    uint64_t probes_before;
  };

  // `is_done` may take the frame.
  void remove_if(Label label, const std::function<bool(Copy&)>& is_done);

  Runtime& runtime_;
  std::map<Label, std::vector<Copy>> kept_;
  size_t count_ = 0;
};

}  // namespace hopstack
