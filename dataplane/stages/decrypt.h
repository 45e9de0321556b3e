// The stage that decrypts the data frames that end at this node, each on the lcore of its flow.
#pragma once

#include "dataplane/stages/flows.h"
#include "dataplane/stages/host.h"

namespace hopstack {

class DecryptStage {
 public:
  DecryptStage(LcoreContext& context, Datapath& datapath, FlowStage& flows, HostStage& host,
               GuestStage& guests, Egress& egress)
      : context_(context),
        datapath_(datapath),
        flows_(flows),
        host_(host),
        guests_(guests),
        egress_(egress) {}

  // For frames from one port, of which ends_here() holds.
  void process(Mbufs frames, PortId port);
  // For decrypted packets that bear their origin.
  void pass_on(Mbufs packets) {
    host_.takes_packets_at_once() ? host_.write(packets) : flows_.process(packets);
  }

 private:
  LcoreContext& context_;
  Datapath& datapath_;
  FlowStage& flows_;
  HostStage& host_;
  GuestStage& guests_;
  Egress& egress_;
};

}  // namespace hopstack
