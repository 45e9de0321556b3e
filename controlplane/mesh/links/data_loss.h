// Sets what a link has delivered against what it was given, a stretch at a time.
//
// The two ends read their counts a moment apart, which hides some of the loss in any one sample. So
// it is the greatest shortfall within each stretch that is compared.
#pragma once

#include <optional>

#include "controlplane/mesh/links/link_sample.h"

namespace hopstack {

class DataLoss {
 public:
  // A stretch ends once it has had both.
  static constexpr Duration kStretch = 250ms;
  static constexpr size_t kBytesInStretch = 36'000;

  struct Stretch {
    Rate sent;
    Rate delivered;
    double loss;
    bool was_full;  // a queue, or a lack of CPU, explains that
  };

  std::optional<Stretch> add(const LinkSample& sample);
  // For one that belongs to no stretch.
  void skip(const LinkSample& sample) {
    short_ += static_cast<int64_t>(sample.sent_bytes - sample.delivered_bytes);
  }
  void begin_stretch() {
    open_ = {};
    signs_ = 0;
  }
  // Frames have gone missing more than once of late.
  bool has_signs() const;

 private:
  struct Open {
    Time began = kNever;
    Time first_arrival = kNever;
    uint64_t sent = 0;
    uint64_t delivered = 0;
    int64_t most_short = INT64_MIN;
    Duration least_queue = Duration::max();
    Duration most_queue{};
    Duration most_lag{};
  };

  Open open_;
  int64_t short_ = 0;  // in all, so far
  int64_t short_before_ = 0;
  uint8_t signs_ = 0;  // a bit for each of the last samples
};

}  // namespace hopstack
