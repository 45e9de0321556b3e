// Copies of the frames that pass some ports, for as long as this object lives. Without one, an
// lcore tests one bit for each burst. A reader that falls behind misses copies, and slows nothing.
#pragma once

#include <absl/functional/function_ref.h>

#include "proto/base/bytes.h"
#include "proto/base/clock.h"
#include "proto/wire/address.h"

namespace hopstack {

struct SharedState;

struct CapturedFrame {
  Time time;
  PortId port;
  bool is_sent;
};

// Any one thread.
class Capture {
 public:
  // `shared.is_capturing` has been set for it. `ports` has a bit for each.
  Capture(SharedState& shared, uint32_t ports);
  Capture(const Capture&) = delete;
  Capture& operator=(const Capture&) = delete;
  ~Capture();

  // Some of those that wait. Each lcore's come in order.
  void take(absl::FunctionRef<void(const CapturedFrame&, ByteView)> take);
  uint64_t missed() const { return missed_ever() - missed_before_; }

 private:
  uint64_t missed_ever() const;

  SharedState& shared_;
  const uint64_t missed_before_ = missed_ever();
};

}  // namespace hopstack
