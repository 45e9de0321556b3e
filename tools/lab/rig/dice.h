// Seeded random numbers from eight bytes of state (SplitMix64), so that each link can have its own.
#pragma once

#include <cstdint>

#include "proto/base/clock.h"

namespace hopstack {

class Dice {
 public:
  explicit Dice(uint64_t seed) : state_(seed) {}

  // Others, which depend on `number` and leave these as they are.
  Dice branch(uint64_t number) const { return Dice(Dice(Dice(*this).next() + number).next()); }

  uint64_t next() {
    uint64_t bits = state_ += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
  }
  // From zero to just under one.
  double share() { return static_cast<double>(next() >> 11) * 0x1p-53; }
  bool chance(double probability) { return probability > 0 && share() < probability; }
  Duration up_to(Duration most) { return Duration(next() % (most.count() + 1)); }

 private:
  uint64_t state_;
};

}  // namespace hopstack
