#include "dataplane/sync/flow_table.h"

#include <rte_hash.h>
#include <sodium/randombytes.h>
#include <sys/mman.h>

#include "dataplane/ports/mbufs.h"
#include "dataplane/sync/published_tables.h"
#include "dataplane/sync/rings.h"

namespace hopstack {
namespace {

// A cuckoo table cannot be filled to the last place. So many get it twice the buckets.
constexpr size_t kPositions = FlowTable::kCapacity + FlowTable::kCapacity / 8;
constexpr size_t kCacheSlots = 1 << 19;
constexpr unsigned kMaxSamples = 2048;

static_assert(offsetof(FlowEntry, action) + sizeof(FlowAction) - 2 * sizeof(IpAddress) <= 128,
              "a flow of IPv4 takes two cache lines");

uint64_t random_seed() {
  uint64_t seed = 0;
  randombytes_buf(&seed, sizeof seed);
  return seed;
}

}  // namespace

// All zeros is the empty state. An empty slot of the cache leads to the first entry, never used.
struct FlowTable::Memory {
  std::atomic<int32_t>& cache_slot(uint32_t hash) { return cache[hash % kCacheSlots]; }
  FlowEntry& at(int32_t position_in_hash) { return flows[position_in_hash + 1]; }

  std::array<std::atomic<int32_t>, kCacheSlots> cache;  // indices of flows
  std::array<FlowEntry, 1 + kPositions> flows;
};

FlowTable::FlowTable(PublishedTables& rcu) : rcu_(rcu), seed_(random_seed()) {}

FlowTable::~FlowTable() {
  rte_hash_free(hash_);
  if (memory_ != nullptr) munmap(memory_, sizeof(Memory));
}

void FlowTable::look_up(std::span<FlowLookup> lookups) const {
  Memory& memory = *memory_;
  for (const FlowLookup& lookup : lookups) __builtin_prefetch(&memory.cache_slot(lookup.hash));
  for (FlowLookup& lookup : lookups) {
    lookup.flow = &memory.flows[memory.cache_slot(lookup.hash).load(std::memory_order_acquire)];
    __builtin_prefetch(&lookup.flow->key);
    __builtin_prefetch(&lookup.flow->action, 1);
  }
  std::array<FlowLookup*, kBurst> missed;
  size_t misses = 0;
  for (FlowLookup& lookup : lookups) {
    if (lookup.key != lookup.flow->key) [[unlikely]]
      missed[misses++] = &lookup;
  }
  if (misses > 0) look_up_uncached(std::span(missed).first(misses));
}

void FlowTable::look_up_uncached(std::span<FlowLookup* const> lookups) const {
  std::array<const void*, kBurst> keys;
  std::array<hash_sig_t, kBurst> hashes;
  std::array<int32_t, kBurst> positions;
  for (size_t i = 0; i < lookups.size(); ++i) {
    keys[i] = &lookups[i]->key;
    hashes[i] = lookups[i]->hash;
  }
  rte_hash_lookup_with_hash_bulk(hash_, keys.data(), hashes.data(), lookups.size(),
                                 positions.data());
  for (size_t i = 0; i < lookups.size(); ++i) {
    lookups[i]->flow = positions[i] >= 0 ? &memory_->at(positions[i]) : nullptr;
    if (positions[i] >= 0) __builtin_prefetch(&lookups[i]->flow->action, 1);
  }
}

void FlowTable::add_sample(const FlowSample& sample) {
  rte_ring_sp_enqueue_elem(samples_->get(), const_cast<FlowSample*>(&sample), sizeof sample);
  doorbell_.ring();
}

const absl::Status& FlowTable::allocate() {
  return allocated_ ? *allocated_ : allocated_.emplace(take_memory());
}

absl::Status FlowTable::take_memory() {
  const rte_hash_parameters parameters{.name = "flows",
                                       .entries = kPositions,
                                       .key_len = sizeof(FlowKey),
                                       .socket_id = SOCKET_ID_ANY,
                                       .extra_flag = RTE_HASH_EXTRA_FLAGS_RW_CONCURRENCY_LF};
  hash_ = rte_hash_create(&parameters);
  if (hash_ == nullptr)
    return failure("the table of flows needs 16 MB more of hugepages; reserve them, and restart");
  // Only as much of it is ever touched as there are flows.
  void* memory =
      mmap(nullptr, sizeof(Memory), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) return system_failure("there is no memory for the table of flows");
  madvise(memory, sizeof(Memory), MADV_HUGEPAGE);
  memory_ = static_cast<Memory*>(memory);
  samples_ = std::make_unique<Ring>(sizeof(FlowSample), kMaxSamples);
  return absl::OkStatus();
}

absl::Status FlowTable::turn_on() {
  is_on_ = allocate().ok();
  return allocate();
}

size_t FlowTable::take_samples(std::span<FlowSample> samples) {
  if (samples_ == nullptr) return 0;
  doorbell_.silence();
  doorbell_.arm();
  return rte_ring_sc_dequeue_burst_elem(samples_->get(), samples.data(), sizeof(FlowSample),
                                        samples.size(), nullptr);
}

FlowEntry* FlowTable::install(const FlowKey& key, const FlowAction& action) {
  const uint32_t hash = hash_of(key, seed_);
  int32_t position = rte_hash_lookup_with_hash(hash_, &key, hash);
  if (position >= 0) {
    memory_->at(position).set_epoch(FlowEntry::kRevoked);
    may_be_in_use_ = true;
  } else {
    position = size_ < kCapacity ? rte_hash_add_key_with_hash(hash_, &key, hash) : -1;
    if (position < 0) return nullptr;
    memory_->at(position).key = key;
    ++size_;
  }
  memory_->cache_slot(hash).store(position + 1, std::memory_order_release);
  return installed_.emplace_back(&memory_->at(position), action).first;
}

void FlowTable::remove(const FlowKey& key) {
  const uint32_t hash = hash_of(key, seed_);
  const int32_t position = rte_hash_del_key_with_hash(hash_, &key, hash);
  if (position < 0) return;
  --size_;
  if (memory_->cache_slot(hash) == position + 1) memory_->cache_slot(hash) = 0;
  std::erase_if(installed_, [&](const auto& one) { return one.first == &memory_->at(position); });
  removed_.push_back(position);
  may_be_in_use_ = true;
}

void FlowTable::commit() {
  if (std::exchange(may_be_in_use_, false)) rcu_.synchronise();
  for (const int32_t position : std::exchange(removed_, {})) {
    memory_->at(position) = {};
    rte_hash_free_key_with_position(hash_, position);
  }
  if (installed_.empty()) return;
  for (const auto& [flow, action] : std::exchange(installed_, {})) {
    flow->action = action;
    flow->set_epoch(epoch_ + 1);
  }
  ++epoch_;
}

}  // namespace hopstack
