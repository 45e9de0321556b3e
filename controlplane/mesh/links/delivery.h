// Whether a link delivers: its probes that are under way, and what their answers show.
//
// While any is under way, a timeout runs. Each that passes without news is a *miss*, and sends
// another probe. Two misses make the link suspect, and `probe_misses` more take it down. Misses are
// counted and not time, so a node that was itself held up blames no neighbour.
#pragma once

#include <optional>
#include <vector>

#include "controlplane/mesh/links/link_sample.h"
#include "controlplane/mesh/links/probe_loss.h"
#include "controlplane/mesh/links/round_trip.h"

namespace hopstack {

class LinkDelivery {
 public:
  struct Answer {
    uint64_t echo;
    Time arrived;
    Duration lag;
    uint64_t received_bytes;
  };

  explicit LinkDelivery(uint64_t first_challenge) : first_challenge_(first_challenge) {}

  // Returns the probe's challenge.
  uint64_t on_probe(Time now, uint64_t sent_bytes);
  bool awaits(uint64_t echo) const;
  // Nothing for one that has been overtaken, or that is the first since restart().
  std::optional<LinkSample> on_answer(Time now, const Answer& answer);
  // The neighbour has told, without an echo, how much it has had.
  void on_notice(Time now, uint64_t received_bytes);
  // `received_bytes` are this node's own count.
  void on_miss(Time now, uint64_t received_bytes);
  // The probes that are under way have fallen into an outage, which is not the same as loss.
  void restart();
  void forget_waits() { round_trip_.forget_waits(); }

  // When the next miss is due. `probe_interval` is the port's.
  Time deadline(Duration probe_interval, bool is_watched) const;
  bool has_missed() const { return misses_ > 0; }
  bool is_suspected() const { return misses_ >= misses_to_suspect(); }
  bool has_failed(int probe_misses) const;

  // Probes are numbered from 1. The answer to one shows that the link worked for all before it.
  uint64_t probes_sent() const { return probes_sent_; }
  uint64_t last_answered() const { return last_answered_; }
  int under_way() const { return static_cast<int>(under_way_.size()); }

  // What has arrived of late.
  Rate load(Time now) const { return now - counted_.sent < kLoadLasts ? load_ : Rate(); }
  const RoundTrip& round_trip() const { return round_trip_; }
  const ProbeLoss& loss() const { return loss_; }
  ProbeLoss& loss() { return loss_; }

 private:
  static constexpr Duration kLoadLasts = 1500ms;

  struct Probe {
    Time sent;
    uint64_t sent_bytes;
  };

  int misses_to_suspect() const;
  uint64_t oldest() const { return probes_sent_ + 1 - under_way_.size(); }
  Duration queue_behind(Time sent, const Answer& answer, Duration round_trip);
  void on_progress(Time now);

  const uint64_t first_challenge_;
  uint64_t probes_sent_ = 0;
  uint64_t last_answered_ = 0;
  std::vector<Probe> under_way_;  // the last ones, oldest first
  Time waiting_since_;            // the last miss or news, or else the first of those
  int misses_ = 0;
  uint32_t heard_bytes_ = 0;  // the end of this node's own count at the last miss
  uint64_t noticed_bytes_ = 0;

  // As of the last answer. The delay has the offset between the two clocks in it.
  Probe counted_{kLongAgo, 0};
  uint64_t delivered_bytes_ = 0;
  Duration least_delay_{};
  Rate load_;

  RoundTrip round_trip_;
  ProbeLoss loss_;
};

}  // namespace hopstack
