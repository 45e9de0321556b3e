#include "controlplane/routing/hybrid/uploads.h"

namespace hopstack::hybrid {
namespace {

constexpr Duration kGatherFor = 25ms;
constexpr Duration kGatherUnderChurn = 1s;
// How long a relay waits for other tables to merge with.
constexpr Duration kMergeFor = 5ms;
constexpr Duration kFirstResend = 1200ms;
constexpr Duration kRetryPerHop = 10ms;
constexpr Duration kLongestResend = 8s;

uint64_t version_of(const NeighbourTable* table) { return table != nullptr ? table->version : 0; }

}  // namespace

Uploads::Uploads(Runtime& runtime, const Election& election, Post& post, const Topology& topology,
                 Rounds& rounds, std::function<NeighbourTable()> own_table)
    : runtime_(runtime),
      election_(election),
      post_(post),
      topology_(topology),
      rounds_(rounds),
      own_table_(std::move(own_table)),
      compare_timer_(runtime.timers, [this] { compare(); }),
      flush_timer_(runtime.timers, [this] { flush(); }) {}

// One change is on its way at a time, since the next has to rest on it.
void Uploads::on_links_changed() {
  is_dirty_ = true;
  if (!awaited_) compare_timer_.set_at_latest(runtime_.after(kGatherFor));
}

void Uploads::on_news() {
  const uint64_t version = version_of(topology_.find(runtime_.self));
  if (std::exchange(known_version_, version) != version || election_.leader().node != leader_) {
    leader_ = election_.leader().node;
    awaited_.reset();
    is_dirty_ = true;
  }
  if (is_dirty_ && !awaited_) compare_timer_.set_at_latest(runtime_.after(kGatherFor));
}

void Uploads::compare() {
  if (!rounds_.is_up_to_date()) {
    awaited_.reset();
    is_dirty_ = true;
    return;
  }
  NeighbourTable own = own_table_();
  own.version = runtime_.random.next() | 1;
  const std::optional<Change> change =
      difference(runtime_.now, runtime_.self, topology_.find(runtime_.self), own);
  if (change && !awaited_ && !limit_.take(runtime_.now))
    return compare_timer_.set(runtime_.after(kGatherUnderChurn));
  is_dirty_ = false;
  if (!change) return awaited_.reset();
  awaited_ = awaited_.value_or(0) + 1;
  const Duration patience =
      kFirstResend + std::min<Cost>(election_.depth() / kHopCost, 500) * kRetryPerHop;
  compare_timer_.set(runtime_.after(backed_off(patience, *awaited_ - 1, kLongestResend)));
  queue(*change);
}

void Uploads::on_upload(const wire::hybrid::Upload& upload) {
  for (const Change& change : upload.tables()) {
    if (change.version() != 0) queue(change);
  }
}

void Uploads::queue(const Change& change) {
  if (election_.way() == Election::Way::kLeading) return rounds_.submit(change);
  if (queued_.size() == Topology::kMaxNodes) return runtime_.drops.count(Drop::kTableFull);
  queued_[NodeId(change.node())] = change;
  flush_timer_.set_at_latest(runtime_.now + kMergeFor);
}

void Uploads::flush() {
  while (!queued_.empty()) {
    wire::hybrid::Message message;
    for (size_t size = 0; size < kFullMessage && !queued_.empty();) {
      size += (*message.mutable_upload()->add_tables() =
                   std::move(queued_.extract(queued_.begin()).mapped()))
                  .ByteSizeLong();
    }
    post_.send_up(message, election_.way_up(), awaited_ > 1);
  }
}

}  // namespace hopstack::hybrid
