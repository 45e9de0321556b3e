#include "controlplane/mesh/routing/hybrid/table_uploads.h"

namespace hopstack::hybrid {
namespace {

constexpr Duration kGatherFor = 25ms;
constexpr Duration kGatherUnderChurn = 1s;
// How long a relay waits for other tables to merge with.
constexpr Duration kMergeFor = 5ms;
constexpr Duration kFirstResend = 1200ms;
constexpr Duration kRequestAtMostEvery = 50ms;
constexpr Duration kRetryPerHop = 10ms;
constexpr Duration kLongestResend = 4s;

uint64_t version_of(const NeighbourTable* table) { return table != nullptr ? table->version : 0; }

}  // namespace

TableUploads::TableUploads(Runtime& runtime, const Election& election,
                           MessageSender& message_sender, const Topology& topology,
                           TopologyControl& topology_control,
                           std::function<NeighbourTable()> own_table)
    : runtime_(runtime),
      election_(election),
      sender_(message_sender),
      topology_(topology),
      topology_control_(topology_control),
      own_table_(std::move(own_table)),
      compare_timer_(runtime.timers, [this] { compare(); }),
      flush_timer_(runtime.timers, [this] { flush(); }) {}

// One change is on its way at a time, since the next has to rest on it.
void TableUploads::on_links_changed() {
  is_dirty_ = true;
  if (!awaited_) compare_timer_.set_at_latest(runtime_.after(kGatherFor));
}

void TableUploads::on_change() {
  const uint64_t version = version_of(topology_.find(runtime_.self));
  if (std::exchange(known_version_, version) != version || election_.leader().node != leader_) {
    leader_ = election_.leader().node;
    awaited_.reset();
    is_dirty_ = true;
  }
  if (is_dirty_ && !awaited_) compare_timer_.set_at_latest(runtime_.after(kGatherFor));
}

void TableUploads::compare() {
  if (!topology_control_.is_up_to_date()) {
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
  const Duration timeout =
      kFirstResend + std::min<Cost>(election_.depth() / kHopCost, 500) * kRetryPerHop;
  compare_timer_.set(runtime_.after(backed_off(timeout, *awaited_ - 1, kLongestResend)));
  queue(*change);
}

void TableUploads::on_upload(const wire::hybrid::Upload& upload) {
  for (const Change& change : upload.tables()) {
    if (change.version() != 0) queue(change);
  }
  if (upload.wants_round()) request_round();
}

// It tests each link that it takes.
void TableUploads::request_round() {
  if (election_.way() == Election::LeaderLink::kLeading) return topology_control_.end_round_soon();
  if (!election_.way_up() || runtime_.now - requested_at_ < kRequestAtMostEvery) return;
  requested_at_ = runtime_.now;
  wire::hybrid::Message message;
  message.mutable_upload()->set_wants_round(true);
  sender_.send_up(message, election_.way_up(), true);
}

// What is on its way may have gone by the old one.
void TableUploads::on_way_changed() {
  if (awaited_) compare_timer_.set_at_latest(runtime_.after(kGatherFor));
}

void TableUploads::queue(const Change& change) {
  if (election_.way() == Election::LeaderLink::kLeading) return topology_control_.submit(change);
  if (queued_.size() == Topology::kMaxNodes) return runtime_.drops.count(Drop::kTableFull);
  queued_[NodeId(change.node())] = change;
  flush_timer_.set_at_latest(runtime_.now + kMergeFor);
}

void TableUploads::flush() {
  while (!queued_.empty()) {
    wire::hybrid::Message message;
    for (size_t size = 0; size < kFullMessage && !queued_.empty();) {
      size += (*message.mutable_upload()->add_tables() =
                   std::move(queued_.extract(queued_.begin()).mapped()))
                  .ByteSizeLong();
    }
    sender_.send_up(message, election_.way_up(std::max(awaited_.value_or(1), 1) - 1), awaited_ > 1);
  }
}

}  // namespace hopstack::hybrid
