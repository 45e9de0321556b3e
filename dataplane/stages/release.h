// The stage that takes what is due out of the queues, and hands it to the stage that it was going
// to. Only the first lcore has anything queued.
#pragma once

#include "dataplane/stages/decrypt.h"

namespace hopstack {

class ReleaseStage {
 public:
  ReleaseStage(LcoreContext& context, DecryptStage& decrypt, EncryptStage& encrypt, Egress& egress)
      : context_(context), decrypt_(decrypt), encrypt_(encrypt), egress_(egress) {}

  // Returns how many have been due.
  unsigned poll() { return context_.queues.is_empty() ? 0 : release(); }
  // How long the lcore may sleep. At a high rate, it wakes for several frames at a time.
  Duration time_to_next() const {
    if (context_.queues.is_empty()) return Duration::max();
    return std::max(context_.queues.next_release() - context_.io.now, kShortestSleep);
  }

 private:
  static constexpr Duration kShortestSleep = 400us;

  struct Released {
    rte_mbuf* mbuf;
    QueueId from;
    Queues::Metadata metadata;
  };

  unsigned release();
  void encrypt(const Released& packet);

  LcoreContext& context_;
  DecryptStage& decrypt_;
  EncryptStage& encrypt_;
  Egress& egress_;
};

}  // namespace hopstack
