// On a node that shares its uplink, the stage that counts the packets between other homes and the
// internet, and queues them if their rate is limited. All of them pass an lcore in the clear, so
// this works alike whether Linux or the fast path forwards them.
#pragma once

#include "dataplane/stages/egress.h"

namespace hopstack {

class GuestStage {
 public:
  GuestStage(LcoreContext& context, Egress& egress) : context_(context), egress_(egress) {}

  // For a packet just decrypted or about to be encrypted. True if this has taken the mbuf over.
  bool takes(QueueId direction, rte_mbuf* mbuf, const Buffer& packet, const Session& session) {
    return context_.tables().networks().is_uplink && examine(direction, mbuf, packet, session);
  }
  // On the first lcore, for those that the others have handed over. Each bears its guest as origin.
  void enqueue(QueueId direction, Mbufs packets);

 private:
  bool examine(QueueId direction, rte_mbuf* mbuf, const Buffer& packet, const Session& session);

  LcoreContext& context_;
  Egress& egress_;
};

}  // namespace hopstack
