// Measures a link that carries data: its rate, and how much of the data it loses.
//
// A link that carries too little shows neither, and one that routes avoid would keep its cost for
// good. Such a link gets a *trial*: a load of fillers, which the neighbour counts and throws away.
// The load doubles for as long as it arrives whole, and more would be of use.
#pragma once

#include "controlplane/mesh/links/data_loss.h"
#include "controlplane/mesh/links/link.h"
#include "controlplane/mesh/links/rate_estimator.h"

namespace hopstack {

class Gauge {
 public:
  class Owner {
   public:
    virtual ~Owner() = default;
    virtual Rate load_beside(const Link& link) const = 0;
    virtual void on_limit_changed(const Link& link) = 0;
  };

  Gauge(Runtime& runtime, Link& link, Owner& owner)
      : runtime_(runtime),
        link_(link),
        owner_(owner),
        timer_(runtime.timers, [this] { on_timer(); }) {}

  void add(const LinkSample& sample);

  Rate limit() const { return estimator_.limit(); }
  Duration patience() const { return estimator_.patience(runtime_.now); }
  Duration queue_delay() const { return link_.is_loaded() ? estimator_.queue_delay() : 0s; }

 private:
  struct Trial {
    Rate rate;
    Rate most;
    Time began;
    Time filled_until;
    Time ends;
    unsigned fillers = 0;
    double usual_loss = 0;  // of probes, before it
    std::optional<double> first_loss;
    bool has_passed = false;  // at a lower rate
  };

  void on_stretch(const DataLoss::Stretch& stretch);
  void on_trial_stretch(const DataLoss::Stretch& stretch);
  void on_timer();
  void begin_trial(Rate rate, Rate most);
  void begin_step();
  void end_trial();
  void fill();
  bool is_in_doubt() const;
  Time next_retrial() const;
  Time next_trial() const;
  void publish();

  Runtime& runtime_;
  Link& link_;
  Owner& owner_;
  RateEstimator estimator_;
  DataLoss data_;

  uint64_t received_ = 0;
  Rate highest_;  // that it has delivered
  double loss_ = 0;
  std::array<double, 2> losses_before_{};
  Rate lossy_at_;  // what was delivered then
  Time last_stretch_ = runtime_.now;

  std::optional<Trial> trial_;
  Time last_trial_ = kLongAgo;
  Time last_impaired_ = kLongAgo;
  int retrials_ = 0;
  Timer timer_;
};

}  // namespace hopstack
