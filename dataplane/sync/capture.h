// The lcores' end of a capture. Without one, an lcore tests one bit for each burst. A reader that
// falls behind misses copies, and slows nothing.
#pragma once

#include "proto/planes/capture.h"

namespace hopstack {

struct SharedState;

class Capture final : public FrameCapture {
 public:
  // `shared.is_capturing` has been set for it. `ports` has a bit for each.
  Capture(SharedState& shared, uint32_t ports);
  Capture(const Capture&) = delete;
  Capture& operator=(const Capture&) = delete;
  ~Capture() override;

  void take(absl::FunctionRef<void(const CapturedFrame&, ByteView)> take) override;
  uint64_t missed() const override { return missed_ever() - missed_before_; }

 private:
  uint64_t missed_ever() const;

  SharedState& shared_;
  const uint64_t missed_before_ = missed_ever();
};

}  // namespace hopstack
