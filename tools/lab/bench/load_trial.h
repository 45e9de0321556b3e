// Pings beside bulk flows, and what both get over time. Times are seconds since the flows began.
#pragma once

#include "controlplane/config/json.h"
#include "tools/lab/bench/bulk_flows.h"

namespace hopstack {

class LoadTrial {
 public:
  // The first of `pinging` pings the second. It returns after a second without load.
  static absl::StatusOr<LoadTrial> begin(const std::vector<Pinger::Host>& pinging,
                                         const BulkFlows::Plan& flows);
  // The second goes on a little longer, so that the last pings can be answered.
  void run_until(double end);
  void finish_at(double end) { run_until(end + 0.5); }

  // That share of the pings between these times has taken no longer, in milliseconds. One that has
  // had no answer counts as a second.
  double ping(double share, double from, double to) const;
  // In Mbit/s.
  double goodput(double from, double to) const;
  // The time from `from` until the last half second before `to` that is not good has ended.
  double time_until(const std::function<bool(double, double)>& is_good, double from,
                    double to) const;

  // As points for a chart.
  Json pings() const;
  Json goodputs() const;

 private:
  struct Tick {
    double at;
    uint64_t received;
    std::optional<double> ping;
  };

  explicit LoadTrial(Pinger pinger) : pinger_(std::move(pinger)) {}
  double clock() const { return in_seconds(std::chrono::steady_clock::now() - began_); }
  const Tick& tick_at(double time) const;

  Pinger pinger_;
  std::unique_ptr<BulkFlows> flows_;
  Time began_ = std::chrono::steady_clock::now() + 1s;
  std::vector<Tick> ticks_;
};

}  // namespace hopstack
