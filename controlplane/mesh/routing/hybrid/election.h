// Elects the topology node, and keeps this node's way to it: the signalling channel if that works,
// and else a relay.
//
// Every node follows the best candidate that it hears of. It takes as its relay only a neighbour
// that is nearer than it has itself been, or that has heard a later round. So the relays form no
// loop, and a topology node that has died is not kept alive by hearsay.
#pragma once

#include "controlplane/mesh/routing/hybrid/lifetimes.h"
#include "controlplane/mesh/routing/hybrid/message_sender.h"
#include "controlplane/mesh/routing/hybrid/relays.h"
#include "controlplane/mesh/routing/protocol.h"
#include "controlplane/mesh/routing/serial.h"
#include "proto/hybrid.pb.h"

namespace hopstack::hybrid {

// The topology node is heard at least this often: with a signalling channel, and without.
inline constexpr Duration kLongestRound = 2s;
inline constexpr Duration kLongestRelayedRound = 3s;

struct Rank {
  static Rank from(const wire::hybrid::Rank& rank) {
    return {rank.signalled(), rank.priority(), NodeId(rank.node())};
  }
  void write(wire::hybrid::Rank& to) const;
  auto operator<=>(const Rank&) const = default;

  bool signalled = false;
  uint32_t priority = 0;
  NodeId node;
};

class Election {
 public:
  enum class LeaderLink : uint8_t { kNone, kLeading, kSignalling, kRelayed };

  // `on_change` is called when the topology node or the way to it is another, and is told which.
  Election(const Services& services, MessageSender& message_sender, const Lifetimes& lifetimes,
           uint32_t priority, std::function<void(bool is_new_leader)> on_change);

  void on_neighbour_down(NodeId neighbour);
  void on_neighbour_suspected(NodeId neighbour);
  void on_heartbeat_missed();
  void on_hello(NodeId from, const wire::hybrid::Hello& hello);
  // A TC has come. True if it is from this node's topology node, by the way that this node uses.
  bool on_round(NodeId from, bool by_signalling, Rank leader, uint32_t round);
  bool is_way_up(NodeId from, bool by_signalling) const {
    return by_signalling ? way_ == LeaderLink::kSignalling && from == leader_.node
                         : way_ == LeaderLink::kRelayed && from == relays_[0];
  }
  void on_claim(Rank rank);
  // For a claim from any sender, so it may be a replay.
  void on_doubt(const wire::hybrid::Claim& claim);
  // Whether no better candidate has been heard there lately.
  bool is_best_on_channel(Rank rank);
  // After a change to the links.
  void reconsider() { decide_timer_.set_at_latest(runtime_.after(kGatherFor)); }
  // At the topology node.
  uint32_t next_round();
  void greet() { hello_timer_.set_at_latest(runtime_.after(kGatherFor)); }
  void describe(wire::hybrid::Hello& hello) const;

  LeaderLink way() const { return way_; }
  // Each repeat of a message takes the next of the standby relays.
  std::optional<Upstream> way_up(size_t repeat = 0) const;
  Duration longest_round() const {
    return leader_.signalled ? kLongestRound : kLongestRelayedRound;
  }
  // Set by the owner: has the topology node end its round.
  std::function<void()> request_round;
  Rank leader() const { return leader_; }
  uint32_t round() const { return round_; }
  Time round_began() const { return heard_at_; }
  Cost depth() const { return depth_; }
  // The first is in use.
  const std::vector<NodeId>& relays() const { return relays_; }
  // The neighbours that use this node as their relay.
  std::vector<NodeId> followers() const;
  bool is_settled() const;

 private:
  static constexpr Duration kGatherFor = 8ms;

  // A topology node that has gone silent. Only a later round shows that it is back.
  struct FailedLeader {
    NodeId node;
    uint32_t last_round;
    Time until;
  };

  // What a neighbour, or a topology node on the signalling channel, last said.
  struct Offer {
    std::optional<Rank> leader;
    uint32_t round = 0;
    Cost depth = 0;
    NodeId relay;
    std::vector<Parent> parents;
    Time at;
  };

  void decide();
  void doubt();
  bool is_deputy() const { return runtime_.now - heartbeat_missed_at_ < kLongestRelayedRound; }
  void doubt_on_channel();
  bool await_round_by_channel();
  Time time_to_give_up() const;
  void give_up_on_silent_leader();
  bool is_usable(NodeId neighbour, const Offer& offer) const;
  std::optional<Rank> best_offered() const;
  void choose_relays(Rank leader);
  void follow(LeaderLink way, Rank leader, uint32_t round, Cost depth,
              bool by_another_relay = false);
  void note_round(uint32_t round);
  void detach();
  void claim();
  bool signalling_works() const;
  Rank own_rank() const { return {signalling_works(), priority_, runtime_.self}; }
  Time turn_to_stand() const;

  Runtime& runtime_;
  Links& links_;
  MessageSender& sender_;
  const Lifetimes& lifetimes_;
  const uint32_t priority_;
  const std::function<void(bool)> on_change_;

  std::map<NodeId, Offer> offers_;
  std::optional<Offer> on_channel_;
  Rank best_on_channel_;
  Time best_heard_at_ = kLongAgo;

  LeaderLink way_ = LeaderLink::kNone;
  Rank leader_;  // while there is no way to it, the one that is still hoped for, if any
  uint32_t round_ = 0;
  Cost depth_ = 0;
  std::vector<NodeId> relays_;
  Time heard_at_ = kLongAgo;  // when `round_` last rose
  std::vector<FailedLeader> failed_leader_;
  Time doubted_at_ = kNever;      // since then, a later round has been asked for
  Time due_by_channel_ = kNever;  // the round that a deputy has asked for
  Time heartbeat_missed_at_ = kLongAgo;
  bool greets_next_round_ = false;
  Time may_stand_;

  Timer decide_timer_;
  Timer watch_timer_;
  Timer hello_timer_;
  Timer claim_timer_;
};

}  // namespace hopstack::hybrid
