// What the recent probes say of a link: its loss, its delay, and the cost that these add.
#pragma once

#include "controlplane/mesh/runtime/node_id.h"
#include "proto/base/clock.h"

namespace hopstack {

// How often a control frame is sent over a link that loses this share of its probes.
int copies_for(double loss);
// What a round trip adds to the cost of a link, once that has been measured well enough.
Cost cost_of_delay(Duration round_trip);

class LinkQuality {
 public:
  static constexpr int kWindow = 64;

  void on_probe(Time now);
  // `age` is how many probes have been sent since the one that is answered.
  void on_answer(Time now, int age);
  // For a link under load. Probes that a full queue has dropped add nothing to the cost, or routes
  // would swing with the load.
  void excuse_losses_if_queued();
  // The probes that are still unanswered fell into an outage, which is not the same as loss.
  void forget_unanswered();

  void expect_round_trip(Duration round_trip) { recent_ = round_trip; }

  int unanswered() const;
  // How many probes in a row were lost before the last one that has been answered.
  int misses_before_answer() const;
  double loss() const;
  Duration round_trip() const;
  // With the queues of the moment.
  Duration recent_round_trip() const { return recent_; }
  // That is far above the link's own, as after a queue or a pause.
  bool was_delayed() const;
  Cost penalty() const { return penalty_; }
  Cost delay_penalty() const;

  // How many probes in a row go unanswered by chance with no more than these odds.
  int allowed_misses(int least, double odds) const;
  // The odds that so many probes in a row have been answered by chance, and the loss goes on.
  double odds_of_lasting_loss() const;

  // The link looks bad, but on too few probes to go by.
  bool is_in_doubt() const;
  bool is_lossy() const { return lost() >= 2; }
  double known_loss() const { return is_lossy() ? loss() : 0; }

 private:
  int judged() const { return sent_ - unanswered(); }
  int lost() const;
  void update_penalty();

  uint64_t answered_ = 0;  // the lowest bit is the newest probe's
  uint64_t excused_ = 0;   // likewise
  int sent_ = 0;           // up to kWindow
  int timed_age_ = -1;     // of the probe that is being timed
  Time timed_at_;
  // The least round trip is the link's own. Anything above it is a queue or a busy neighbour.
  Duration least_now_ = Duration::max();
  Duration least_before_ = Duration::max();
  Time least_since_ = kLongAgo;
  Duration recent_{};
  bool counts_loss_ = false;
  Cost penalty_ = 0;
};

}  // namespace hopstack
