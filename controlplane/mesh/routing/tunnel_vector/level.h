// The paper's section IV-B at one level: among the nodes that share all earlier digits with this
// one, finds the nearest with each value of the next.
//
// That divides them into cells, one round each node with a given digit. Where two cells touch, word
// goes up to the nodes at their centres, which become neighbours at the next level. Each node
// passes on only the best of what it hears, and all of it is state and not an event. So when a
// link goes, whatever rested on it is withdrawn, level after level.
#pragma once

#include <absl/container/flat_hash_map.h>

#include "controlplane/mesh/routing/tunnel_vector/forwarding.h"
#include "controlplane/mesh/routing/tunnel_vector/tunnel_transport.h"
#include "controlplane/mesh/routing/tunnel_vector/update_exchange.h"

namespace hopstack::tunnel_vector {

// Where Hopstack departs from the paper. The defaults are its own.
struct Rules {
  // The first level keeps several tunnels for a digit, and a frame takes one to its destination.
  bool takes_short_cuts = true;
  bool prunes_paths = true;
};
inline constexpr Rules kRulesOfPaper{false, false};

class Level {
 public:
  struct Context {
    Runtime& runtime;
    TunnelTransport& transport;
    Forwarding& forwarding;
    Digits digits;
    Rules rules;
    // Is given a level's tunnels to this node's neighbours at the next.
    std::function<void(int level, const std::vector<Tunnel>&)> on_acquainted;
    uint32_t last_number;  // for tokens and sequences
    Time last_change;
  };

  struct Link {
    Tunnel way;  // of one hop
    UpdateExchange exchange;
  };

  Level(Context& context, int number);

  // A physical link, at the first level.
  void set_link(NodeId neighbour, Label label, Cost cost, uint16_t mtu);
  void remove_link(NodeId neighbour);
  // All links of a higher level, as tunnels of the one below in the order of their ends.
  void set_links(const std::vector<Tunnel>& tunnels);
  void on_update(NodeId from, const wire::tunnel_vector::Update& update);

  const std::map<NodeId, Link>& links() const { return links_; }
  // By digit, for those that some node has.
  const absl::btree_map<int, DigitUpdate>& table() const { return table_; }
  // Null unless that node is among the nearest with its digit.
  const Tunnel* tunnel_to(NodeId node) const;
  bool is_settled() const { return !round_timer_.is_set() && !speak_timer_.is_set(); }

 private:
  std::optional<DigitUpdate> read(NodeId from, const wire::tunnel_vector::Digit& digit) const;
  void bury(Token token);
  void forget_dead();
  bool crosses_dead_link(const Tunnel& tunnel) const;
  void note_change(DigitSet digits);
  void end_round();
  void speak_where_due();

  void choose(int digit);
  std::vector<Tunnel> nearest(int digit) const;
  std::vector<Tunnel> acquaintances(int digit, NodeId centre) const;
  bool can_extend(const Tunnel& heard) const;

  void speak(NodeId to, Link& link);

  Context& context_;
  Runtime& runtime_;
  const int number_;
  const int own_digit_;
  std::map<NodeId, Link> links_;
  absl::btree_map<int, DigitUpdate> table_;
  DigitSet unsure_ = 0;                    // the digits for which something has changed
  absl::flat_hash_map<Token, Time> dead_;  // and since when
  std::vector<Token> dead_to_tell_;
  TokenBucket quick_rounds_{20, 30};
  Timer round_timer_;
  Timer speak_timer_;
  Timer forget_timer_;
};

}  // namespace hopstack::tunnel_vector
