// The stage that carries out the control plane's orders, which all come to the first lcore.
#pragma once

#include "dataplane/datapath.h"
#include "dataplane/stages/egress.h"

namespace hopstack {

class OrderStage {
 public:
  OrderStage(LcoreContext& context, Datapath& datapath, Egress& egress)
      : context_(context), datapath_(datapath), egress_(egress) {}

  // `refresh` is called before each order, which may rest on tables that are newer than this round.
  unsigned poll(absl::FunctionRef<void()> refresh);

 private:
  void send_train_probe(PortId port, ByteView frame);

  LcoreContext& context_;
  Datapath& datapath_;
  Egress& egress_;
};

}  // namespace hopstack
