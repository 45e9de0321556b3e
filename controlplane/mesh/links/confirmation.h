// Who is at the far end of a link. A neighbour is confirmed once it has echoed a challenge under
// the key that only its identity and this node's can make. The same echo shows that its incarnation
// is the present one, so replays fail without a clock or stored state.
#pragma once

#include "controlplane/mesh/keys/identity.h"
#include "controlplane/mesh/links/control_frame.h"
#include "controlplane/mesh/links/recent_counters.h"

namespace hopstack {

namespace wire {
class Introduction;
}  // namespace wire

class Confirmation {
 public:
  enum class Freshness : uint8_t { kFresh, kReplayed, kUnproven };

  // Zero until the first confirmation.
  uint64_t incarnation() const { return incarnation_; }
  bool has_key() const { return key_ != PairKey(); }
  const PairKey& key() const { return key_; }

  // Whether the introduction is its sender's own. It brings the key in either case.
  bool verify(const wire::Introduction& introduction, const ControlFrame& frame,
              const KeyPair& identity);
  std::string introduce(std::string probe, NodeId self, uint64_t own_incarnation,
                        const KeyPair& identity) const;

  // For each authentic frame.
  Freshness admit(const ControlFrame& frame);
  // For one that echoes a challenge.
  void confirm(const ControlFrame& frame);

 private:
  Bytes proof_of(std::string_view probe, NodeId sender, uint64_t incarnation) const;

  PairKey key_{};
  uint64_t incarnation_ = 0;
  RecentCounters counters_;
};

}  // namespace hopstack
