#include "tools/lab/bench/load_trial.h"

namespace hopstack {
namespace {

constexpr Duration kTickEvery = 50ms;
constexpr double kLostMs = 1000;
constexpr double kWindow = 0.5;
// The numbers below it are those of Pinger::find_silent().
constexpr uint32_t kFirstNumber = 1000;

}  // namespace

absl::StatusOr<LoadTrial> LoadTrial::begin(const std::vector<Pinger::Host>& pinging,
                                           const BulkFlows::Plan& flows) {
  ASSIGN_OR_RETURN(Pinger pinger, Pinger::open(pinging));
  if (!pinger.find_silent({{0, 1}}, 60s).empty())
    return failure("{} does not answer", to_string(pinging[1].address));
  LoadTrial trial(std::move(pinger));
  trial.run_until(0);
  ASSIGN_OR_RETURN(trial.flows_, BulkFlows::start(flows));
  return trial;
}

void LoadTrial::run_until(double end) {
  while (clock() < end) {
    ticks_.push_back({clock(), flows_ != nullptr ? flows_->received() : 0});
    pinger_.send(0, 1, kFirstNumber + ticks_.size() - 1);
    pinger_.receive_until(std::chrono::steady_clock::now() + kTickEvery, [this](uint32_t number) {
      if (const size_t index = number - kFirstNumber; index < ticks_.size() && !ticks_[index].ping)
        ticks_[index].ping = 1e3 * (clock() - ticks_[index].at);
      return true;
    });
  }
}

const LoadTrial::Tick& LoadTrial::tick_at(double time) const {
  return *std::min(std::ranges::lower_bound(ticks_, time, {}, &Tick::at), ticks_.end() - 1);
}

double LoadTrial::ping(double share, double from, double to) const {
  std::vector<double> times;
  for (const Tick* tick = &tick_at(from); times.empty() || tick < &tick_at(to); ++tick)
    times.push_back(tick->ping.value_or(kLostMs));
  std::ranges::sort(times);
  return times[static_cast<size_t>(share * static_cast<double>(times.size() - 1))];
}

double LoadTrial::goodput(double from, double to) const {
  const Tick& first = tick_at(from);
  const Tick& last = tick_at(to);
  return Rate::of(last.received - first.received, from_seconds(last.at - first.at))
             .bits_per_second() /
         1e6;
}

double LoadTrial::time_until(const std::function<bool(double, double)>& is_good, double from,
                             double to) const {
  while (to > from && is_good(to - kWindow, to)) to -= kWindow;
  return std::max(to - from, 0.0);
}

Json LoadTrial::pings() const {
  Json points = Json::array();
  for (const Tick& tick : ticks_) {
    if (tick.ping) points.push_back({tick.at, *tick.ping});
  }
  return points;
}

Json LoadTrial::goodputs() const {
  Json points = Json::array();
  for (int window = -1; (window + 1) * kWindow < ticks_.back().at; ++window)
    points.push_back({(window + 0.5) * kWindow, goodput(window * kWindow, (window + 1) * kWindow)});
  return points;
}

}  // namespace hopstack
