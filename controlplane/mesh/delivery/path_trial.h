// Decides by a short train of probes whether one path loses more than its links account for. It is
// Wald's sequential test, so a clear case takes few.
#pragma once

#include <optional>
#include <vector>

#include "proto/base/clock.h"

namespace hopstack {

class PathTrial {
 public:
  enum class Verdict : uint8_t { kOpen, kSound, kLossy };
  // A probe is as small as can be, or as large as the path allows. The path may be very slow, so a
  // large one is sent only when a small one has come through behind the last.
  struct Next {
    uint8_t index = 0;
    bool is_large = false;
  };

  // `expected_loss` is for the way there and back. A round trip beyond `queued_above` shows a
  // queue.
  PathTrial(uint16_t number, double expected_loss, Duration queued_above)
      : number_(number), expected_loss_(expected_loss), queued_above_(queued_above) {}

  uint16_t number() const { return number_; }
  bool has_probes_left() const { return probes_.size() < kMaxProbes; }
  Next on_probe(Time now);
  void on_answer(Time now, uint8_t index);

  // The probes that were sent before `overdue` are lost, unless they have been answered.
  Verdict verdict(Time overdue) const;
  double lost_share(Time overdue) const;

 private:
  static constexpr size_t kMaxProbes = 96;

  struct Probe {
    Time sent;
    bool is_large;
    std::optional<Duration> round_trip;
  };

  bool shows_queue(size_t judged) const;

  uint16_t number_;
  double expected_loss_;
  Duration queued_above_;
  std::vector<Probe> probes_;
  int last_large_ = -1;
  bool has_room_ = false;
};

}  // namespace hopstack
