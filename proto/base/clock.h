// Time as both planes see it: monotonic, counted from any start, and always passed in.
#pragma once

#include <algorithm>
#include <chrono>

namespace hopstack {

using namespace std::chrono_literals;

using Duration = std::chrono::nanoseconds;
using Time = std::chrono::time_point<std::chrono::steady_clock, Duration>;

inline constexpr Time kNever = Time::max();
inline constexpr Time kLongAgo{Duration::min() / 2};

inline double in_seconds(Duration span) { return std::chrono::duration<double>(span).count(); }
inline double in_milliseconds(Duration span) { return in_seconds(span) * 1e3; }

inline Duration from_seconds(double seconds) {
  return std::chrono::round<Duration>(std::chrono::duration<double>(seconds));
}

// As a timeout: what has run out is zero.
inline timespec to_timespec(Duration span) {
  const Duration left = std::max(span, Duration::zero());
  return {.tv_sec = left / 1s, .tv_nsec = (left % 1s).count()};
}

}  // namespace hopstack
