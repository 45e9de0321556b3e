// A rate of bits, and how tc spells one.
#pragma once

#include <limits>
#include <string>

#include "proto/base/clock.h"

namespace hopstack {

class Rate {
 public:
  constexpr Rate() = default;
  constexpr explicit Rate(double bits_per_second) : bits_(bits_per_second) {}

  static Rate of(uint64_t bytes, Duration span) {
    return Rate(span > 0s ? 8 * static_cast<double>(bytes) / in_seconds(span) : 0);
  }
  // Messages count in kbit/s, and have zero for a rate without a limit.
  static Rate from_wire(uint32_t kilobits) { return Rate(kilobits != 0 ? kilobits * 1e3 : kNone); }
  uint32_t to_wire() const {
    return is_limited() ? static_cast<uint32_t>(std::clamp(bits_ / 1e3, 1.0, 4e9)) : 0;
  }

  // As in "20mbit".
  std::string to_string() const;

  double bits_per_second() const { return bits_; }
  // As the API has it.
  double or_zero() const { return is_limited() ? bits_ : 0; }
  bool is_limited() const { return bits_ != kNone; }
  Duration time_for(size_t bytes) const {
    return from_seconds(8 * static_cast<double>(bytes) / std::max(bits_, 1.0));
  }
  double bytes_in(Duration span) const { return bits_ / 8 * in_seconds(span); }

  Rate operator*(double factor) const { return Rate(bits_ * factor); }
  Rate operator+(Rate other) const { return Rate(bits_ + other.bits_); }
  Rate operator-(Rate other) const { return Rate(bits_ - other.bits_); }
  double operator/(Rate other) const { return bits_ / other.bits_; }
  auto operator<=>(const Rate&) const = default;

 private:
  static constexpr double kNone = std::numeric_limits<double>::infinity();

  double bits_ = 0;
};

inline constexpr Rate kUnlimited{std::numeric_limits<double>::infinity()};
// A link of this rate or more is not taken for a bottleneck, unless the config says so.
inline constexpr Rate kFastRate{1e9};
// The least that can be configured or learnt.
inline constexpr Rate kLeastRate{64e3};

// Of a link or an uplink, as this node sees it.
struct TwoWayRate {
  Rate send = kUnlimited;
  Rate receive = kUnlimited;

  auto operator<=>(const TwoWayRate&) const = default;
};

// What an interface has carried so far.
struct ByteCounts {
  uint64_t sent = 0;
  uint64_t received = 0;
};

}  // namespace hopstack
