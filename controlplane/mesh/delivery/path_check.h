// Finds out whether the data for one peer arrives, whatever the nodes on the way say.
//
// While the host sends, the peer is asked for its count twice a second. A sign of loss puts the
// paths in use on trial. One that fails is *doubted*: the protocol keeps off it, and it is tried
// again, by probes alone and ever more rarely, until it passes.
#pragma once

#include <list>

#include "controlplane/mesh/delivery/path_trial.h"
#include "controlplane/mesh/delivery/receipts.h"
#include "controlplane/mesh/routing/protocol.h"
#include "controlplane/mesh/runtime/flow_spell.h"

namespace hopstack {

class PathCheck {
 public:
  struct Context {
    Runtime& runtime;
    PathChooser& protocol;
    // Whether there is a session and a route.
    std::function<bool(Address)> can_probe;
    std::function<void(Address)> on_confirmed;
    // Destroys the check.
    std::function<void(Address)> close;
    // For all peers together.
    TokenBucket questions{500, 256};
    TokenBucket trials{50, 128};
  };

  // What trials have found again, when no answer can be on its way any more.
  struct Finding {
    std::vector<std::pair<NodeId, NodeId>> links;  // none if the tables choose the way
    bool is_avoided;
  };

  PathCheck(Context& context, Address peer);

  void on_sending();
  void on_answer(SessionId session, const PathProbe& answer);
  // True if frames take another path now because of the doubts.
  bool on_route_set();
  void on_path_error();
  // It is about to be sent again.
  void on_handshake_unanswered(int tries, Duration waited);
  void on_handshake_failed();
  // The peer has missed the response to its own.
  void on_response_lost() { is_trial_due_ = true; }

  Doubts doubts() const;
  std::optional<Finding> finding() const;

 private:
  struct RoundTrip {
    void add(Duration sample) {
      least = std::min(least, sample);
      recent = std::max(recent * 7 / 8, sample);
    }
    bool is_known() const { return least != Duration::max(); }

    Duration least = Duration::max();
    Duration recent{};
  };

  struct Suspect {
    RatedPath way;
    RoundTrip round_trip;
    std::optional<PathTrial> trial;  // the last, which late answers may overturn
    bool is_on_trial = false;
    bool is_doubted = false;  // if neither, it is cleared
    bool is_confirmed = false;
    bool is_last_resort = false;  // the protocol is not told of it
    double lost_share = 0;        // in the last trial that it has failed
    int failures = 0;
    Time since = kNever;  // of its first trial
    Time due;             // the next probe, or else the next trial
  };

  std::vector<RatedPath> ways_in_use() const;
  // True if the best path is another than it was.
  bool follow_route();
  bool is_in_use(const Suspect& suspect) const;
  Duration patience(const RatedPath& way, const RoundTrip& round_trip) const;
  Time end_of_patience() const;
  void send_probe(const RatedPath& way, uint16_t trial, PathTrial::Next probe);

  void on_count(SessionId session, const PathProbe& answer, Duration took);
  void on_trial_answer(const PathProbe& answer, Duration took);

  void try_ways_in_use();
  Suspect* suspect_for(const RatedPath& way);
  void begin_trial(Suspect& suspect);
  void pursue(Suspect& suspect);
  Time overdue_for(const Suspect& suspect) const;
  void judge(Suspect& suspect);
  void fall_back();
  void review();

  Context& context_;
  Runtime& runtime_;
  const Address peer_;
  FlowSpell use_;
  RatedPath best_;
  Time best_since_ = kLongAgo;
  RoundTrip round_trip_;        // of that
  Duration last_round_trip_{};  // by any path
  int unanswered_ = 0;          // questions in a row
  Time asked_;                  // the last of those that counts
  Receipts receipts_;
  bool is_trial_due_ = false;
  bool has_news_ = false;  // for the protocol
  std::list<Suspect> suspects_;
  uint16_t last_trial_ = 0;
  Timer timer_;
};

}  // namespace hopstack
