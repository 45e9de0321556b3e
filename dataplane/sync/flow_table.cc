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
constexpr size_t kFlowsSize = kPositions * sizeof(FlowEntry);
constexpr unsigned kMaxSamples = 2048;

static_assert(offsetof(FlowEntry, action) + sizeof(FlowAction) - 2 * sizeof(IpAddress) <= 64,
              "a flow of IPv4 takes one cache line");

uint64_t random_seed() {
  uint64_t seed = 0;
  randombytes_buf(&seed, sizeof seed);
  return seed;
}

}  // namespace

FlowTable::FlowTable(PublishedTables& rcu) : rcu_(rcu), seed_(random_seed()) {}

FlowTable::~FlowTable() {
  rte_hash_free(hash_);
  if (flows_ != nullptr) munmap(flows_, kFlowsSize);
}

void FlowTable::look_up(std::span<const FlowKey> keys, FlowEntry** flows) const {
  if (keys.empty()) return;
  std::array<const void*, kBurst> pointers;
  std::array<hash_sig_t, kBurst> hashes;
  std::array<int32_t, kBurst> positions;
  for (size_t i = 0; i < keys.size(); ++i) {
    pointers[i] = &keys[i];
    hashes[i] = hash_of(keys[i]);
  }
  rte_hash_lookup_with_hash_bulk(hash_, pointers.data(), hashes.data(), keys.size(),
                                 positions.data());
  for (size_t i = 0; i < keys.size(); ++i) {
    flows[i] = positions[i] >= 0 ? &flows_[positions[i]] : nullptr;
    __builtin_prefetch(flows[i], 1);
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
      mmap(nullptr, kFlowsSize, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) return system_failure("there is no memory for the table of flows");
  madvise(memory, kFlowsSize, MADV_HUGEPAGE);
  flows_ = static_cast<FlowEntry*>(memory);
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
  int32_t position = rte_hash_lookup_with_hash(hash_, &key, hash_of(key));
  if (position >= 0) {
    flows_[position].set_epoch(FlowEntry::kRevoked);
    may_be_in_use_ = true;
  } else {
    position = size_ < kCapacity ? rte_hash_add_key_with_hash(hash_, &key, hash_of(key)) : -1;
    if (position < 0) return nullptr;
    ++size_;
  }
  return installed_.emplace_back(&flows_[position], action).first;
}

void FlowTable::remove(const FlowKey& key) {
  const int32_t position = rte_hash_del_key_with_hash(hash_, &key, hash_of(key));
  if (position < 0) return;
  --size_;
  std::erase_if(installed_, [&](const auto& one) { return one.first == &flows_[position]; });
  removed_.push_back(position);
  may_be_in_use_ = true;
}

void FlowTable::commit() {
  if (std::exchange(may_be_in_use_, false)) rcu_.synchronise();
  for (const int32_t position : std::exchange(removed_, {})) {
    flows_[position] = {};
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
