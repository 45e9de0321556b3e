#include "controlplane/mesh/links/data_loss.h"

#include <bit>

namespace hopstack {
namespace {

// One frame proves nothing.
constexpr int64_t kForgivenBytes = 1600;
constexpr Duration kQueueFrom = 10ms;
// TCP loses less than this to a queue that it fills now and then.
constexpr double kMostLossToQueue = 0.05;
// A port holds at least so much while its lcore is behind.
constexpr double kBytesHeldByPort = 64'000;

}  // namespace

std::optional<DataLoss::Stretch> DataLoss::add(const LinkSample& sample) {
  skip(sample);
  if (sample.sent_bytes > 0)
    signs_ = signs_ << 1 | (short_ > std::max(open_.most_short, short_before_) ? 1 : 0);
  // The first sample of all only marks the start.
  if (open_.began == kNever) {
    open_ = {sample.sent, sample.arrived};
    short_before_ = short_;
    return std::nullopt;
  }
  open_ = {open_.began,
           open_.first_arrival,
           open_.sent + sample.sent_bytes,
           open_.delivered + sample.delivered_bytes,
           std::max(open_.most_short, short_),
           std::min(open_.least_queue, sample.queue),
           std::max(open_.most_queue, sample.queue),
           std::max(open_.most_lag, sample.lag)};
  const Duration span = sample.sent - open_.began;
  if (open_.sent < kBytesInStretch || span < kStretch) return std::nullopt;

  const Open done = std::exchange(open_, {sample.sent, sample.arrived});
  const int64_t lost = done.most_short - std::exchange(short_before_, done.most_short);
  Stretch stretch{Rate::of(done.sent, span),
                  Rate::of(done.delivered, std::max(span, sample.arrived - done.first_arrival)),
                  static_cast<double>(std::max<int64_t>(lost - kForgivenBytes, 0)) /
                      static_cast<double>(done.sent - kForgivenBytes)};
  stretch.loss = std::min(stretch.loss, 1.0);
  const Duration queue = stretch.loss < kMostLossToQueue ? done.most_queue : done.least_queue;
  stretch.was_full =
      stretch.delivered > kLeastRate * 0.5 &&
      (queue >= kQueueFrom || stretch.delivered.bytes_in(done.most_lag) > kBytesHeldByPort);
  if (stretch.was_full) signs_ = 0;
  return stretch;
}

bool DataLoss::has_signs() const { return std::popcount(signs_ & 0x0fU) >= 2; }

}  // namespace hopstack
