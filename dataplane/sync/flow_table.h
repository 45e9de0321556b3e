// The flows that the lcores forward in the place of Linux, in a lock-free rte_hash. A direct-mapped
// cache in front of it, as in Open vSwitch, finds most flows in three cache lines, not four.
//
// The first lcore sends samples of what Linux forwards. One other thread, the writer, takes them
// and installs flows, a batch at a time. Each batch has an epoch, by which an lcore knows the flows
// whose earlier packets may still be on their way through Linux.
#pragma once

#include <atomic>

#include "dataplane/edge/flow_learner.h"
#include "proto/base/doorbell.h"
#include "proto/base/status.h"
#include "proto/planes/drop.h"

struct rte_hash;

namespace hopstack {

class PublishedTables;
class Ring;

struct alignas(64) FlowEntry {
  static constexpr uint64_t kUnused = 0;
  // Its packets go through Linux, until it is installed again.
  static constexpr uint64_t kRevoked = UINT64_MAX;

  uint64_t epoch() const { return __atomic_load_n(&epoch_, __ATOMIC_ACQUIRE); }
  void set_epoch(uint64_t epoch) { __atomic_store_n(&epoch_, epoch, __ATOMIC_RELEASE); }

  FlowKey key;
  uint64_t epoch_;  // NOLINT(readability-identifier-naming): only for the two above
  Counter packets;
  Counter bytes;
  FlowAction action;
};

// A key to look up, and what has been found.
struct FlowLookup {
  FlowKey key{};
  uint32_t hash = 0;
  FlowEntry* flow = nullptr;  // null if there is no such flow
};

class FlowTable {
 public:
  // Each direction of a connection is a flow.
  static constexpr size_t kCapacity = 131072;

  explicit FlowTable(PublishedTables& rcu);
  FlowTable(const FlowTable&) = delete;
  FlowTable& operator=(const FlowTable&) = delete;
  ~FlowTable();

  // For lcores. Only is_on() and epoch() may be called before is_on() has been true.
  bool is_on() const { return is_on_.load(std::memory_order_acquire); }
  uint64_t epoch() const { return epoch_.load(std::memory_order_acquire); }
  uint64_t seed() const { return seed_; }
  static uint32_t hash_of(const FlowKey& key, uint64_t seed) {
    return seeded_hash<sizeof key>(&key, seed);
  }
  // Up to kBurst at a time, each with its key's hash.
  void look_up(std::span<FlowLookup> lookups) const;
  // For the first lcore. A sample that finds no room is lost, and a later one takes its place.
  void add_sample(const FlowSample& sample);

  // The table takes its memory with this, or else when it is first turned on. It tries only once.
  const absl::Status& allocate();

  // For the writer.
  absl::Status turn_on();
  void turn_off() { is_on_ = false; }
  // If it returns less than there is room for, sample_fd() turns readable with the next.
  size_t take_samples(std::span<FlowSample> samples);
  int sample_fd() const { return doorbell_.fd(); }

  // The flow is revoked until the next commit(). Null if there is no room.
  FlowEntry* install(const FlowKey& key, const FlowAction& action);
  void remove(const FlowKey& key);
  // It may wait for the lcores to end their rounds.
  void commit();

 private:
  struct Memory;

  absl::Status take_memory();
  void look_up_uncached(std::span<FlowLookup* const> lookups) const;

  PublishedTables& rcu_;
  const uint64_t seed_;
  std::optional<absl::Status> allocated_;
  rte_hash* hash_ = nullptr;
  Memory* memory_ = nullptr;
  std::unique_ptr<Ring> samples_;
  std::atomic<bool> is_on_ = false;
  std::atomic<uint64_t> epoch_ = 0;

  alignas(64) Doorbell doorbell_;
  size_t size_ = 0;
  std::vector<std::pair<FlowEntry*, FlowAction>> installed_;
  std::vector<int32_t> removed_;
  bool may_be_in_use_ = false;  // some of those two
};

}  // namespace hopstack
