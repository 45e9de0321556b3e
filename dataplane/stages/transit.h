// The stage that sends frames in transit on, and sorts the rest: those that end here go to be
// decrypted, and those that are not the mesh's to the fast path.
#pragma once

#include "dataplane/stages/decrypt.h"

namespace hopstack {

class TransitStage {
 public:
  TransitStage(LcoreContext& context, Datapath& datapath, DecryptStage& decrypt, FlowStage& flows,
               Egress& egress)
      : context_(context), datapath_(datapath), decrypt_(decrypt), flows_(flows), egress_(egress) {}

  void process(Mbufs frames, const Ingress& ingress);

 private:
  // Takes the first frame, which neither hot path has taken, and those after it that are not in
  // transit either. Returns how many.
  size_t dispatch(Mbufs frames, const Ingress& ingress);

  LcoreContext& context_;
  Datapath& datapath_;
  DecryptStage& decrypt_;
  FlowStage& flows_;
  Egress& egress_;
  std::array<PortId, kMaxPorts> last_exits_{};  // where each port's last frame went
  Batch ending_;
  Batch foreign_;
};

}  // namespace hopstack
