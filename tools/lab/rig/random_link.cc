#include "tools/lab/rig/random_link.h"

#include <fmt/core.h>

#include <cmath>
#include <random>

namespace hopstack {

// Each draw is a statement of its own, since the order of a call's arguments is open.
std::string random_link(uint64_t seed) {
  std::mt19937_64 random(seed);
  const auto between = [&](double least, double most) {
    return least + (most - least) * std::ldexp(static_cast<double>(random() >> 11), -53);
  };
  std::string keys;
  const auto add = [&](std::string_view form, double least, double most) {
    keys += fmt::format(fmt::runtime(form), static_cast<int>(between(least, most)));
  };
  const auto has = [&](double odds) { return between(0, 1) < odds; };

  const double kbits = std::exp(between(std::log(2e3), std::log(80e3)));
  add("rate: {}kbit", kbits, kbits);
  add(", delay: {}ms", 1, 25);
  add(", queue: {}ms", 20, 300);
  if (has(0.4)) add(", jitter: {}ms", 1, 30);
  if (has(0.3)) add(", bursts: {}ms", 1, 8);
  if (has(0.3)) {
    add(", stalls: {{every: {}s, for: 50ms", 2, 8);
    add(", up_to: {}ms}}", 100, 300);
  }
  if (has(0.3)) {
    add(", swing: {{down_to: {}kbit", 0.2 * kbits, 0.8 * kbits);
    add(", every: {}ms}}", 300, 4000);
  }
  if (has(0.3)) keys += ", shared_airtime: true";
  if (has(0.15)) add(", policer: {}kbit", 0.3 * kbits, 0.9 * kbits);
  if (has(0.15)) add(", reorder: {{share: 1%, by: {}ms}}", 1, 10);
  if (has(0.15)) keys += ", duplicate: 1%";
  if (has(0.15)) keys += ", damage: 0.05%";
  if (has(0.125)) {
    keys += ", cross_traffic: {flows: [1, 0]}";
  } else if (has(0.15)) {
    add(", cross_traffic: {{rate: {}kbit}}", 0.05 * kbits, 0.15 * kbits);
  }
  return keys;
}

}  // namespace hopstack
