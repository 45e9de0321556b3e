// Gives each link above the lowest level a label, and carries control messages by those labels
// from control plane to control plane, just as the lcores carry data.
#pragma once

#include <absl/container/flat_hash_map.h>

#include "controlplane/mesh/routing/protocol.h"
#include "proto/tunnel_vector.pb.h"

namespace hopstack::tunnel_vector {

using wire::tunnel_vector::Envelope;

inline void push_labels(const Labels& labels, Envelope& envelope) {
  for (auto label = labels.rbegin(); label != labels.rend(); ++label)
    envelope.add_labels(index_of(*label));
}

class TunnelTransport {
 public:
  static constexpr size_t kMaxTunnels = 16384;

  explicit TunnelTransport(const Services& services)
      : runtime_(services.runtime), links_(services.links) {}

  // Label::kNone if there is no room.
  Label open(const Labels& labels);
  void change(Label label, const Labels& labels);
  void close(Label label);

  // True if its labels have run out, and it is for this node.
  bool pass_on(Envelope& envelope);
  uint64_t transmissions() const { return transmissions_; }
  // Pops labels as far as the next physical link, and counts that hop. Null if it has to be
  // dropped.
  const Neighbour* next_hop(Envelope& envelope);

 private:
  Runtime& runtime_;
  Links& links_;
  absl::flat_hash_map<Label, Labels> tunnels_;
  uint16_t last_label_ = 0;
  uint64_t transmissions_ = 0;
};

}  // namespace hopstack::tunnel_vector
