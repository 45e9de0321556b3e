// Copies of the frames that pass some ports, for as long as the object lives.
#pragma once

#include <absl/functional/function_ref.h>

#include "proto/base/bytes.h"
#include "proto/base/clock.h"
#include "proto/wire/address.h"

namespace hopstack {

struct CapturedFrame {
  Time time;
  PortId port;
  bool is_sent;
};

// Any one thread.
class FrameCapture {
 public:
  virtual ~FrameCapture() = default;

  // Some of those that wait. Each lcore's come in order.
  virtual void take(absl::FunctionRef<void(const CapturedFrame&, ByteView)> take) = 0;
  virtual uint64_t missed() const = 0;
};

}  // namespace hopstack
