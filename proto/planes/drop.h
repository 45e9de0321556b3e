// Every reason for which either plane drops something. The names are part of the API.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace hopstack {

enum class Drop : uint8_t {
  // Forwarding.
  kForeignFrame,
  kMalformed,
  kUnknownVersion,
  kOversized,
  kNotFromNeighbour,
  kDeadLabel,
  kMisdelivered,
  kHopLimit,
  kPathTooLong,
  kTooBig,
  kPortDown,
  kTxFull,
  kNoBuffer,
  // The queues.
  kQueueFull,
  kCongestion,
  kSuperseded,
  // The edge.
  kNotForMesh,
  kForeignSource,
  kUnknownSession,
  kBadCiphertext,
  kReplayed,
  kSpoofedSource,
  kForeignDestination,
  kNestedLink,
  kReassembly,
  kHostRefused,
  kExceptionFull,
  kTapFull,
  // Between the planes.
  kRateLimited,
  kRingFull,
  // The control plane.
  kDamaged,
  kWrongKey,
  kOwnFrame,
  kBadMessage,
  kBadRecord,
  kTableFull,
  kHoldFull,
  kNoRoute,
  kNoSession,
  kBadHandshake,
  kPeerNotAllowed,
};

inline constexpr auto kDropNames = std::to_array<std::string_view>({
    "foreign_frame",
    "malformed",
    "unknown_version",
    "oversized",
    "not_from_neighbour",
    "dead_label",
    "misdelivered",
    "hop_limit",
    "path_too_long",
    "too_big",
    "port_down",
    "tx_full",
    "no_buffer",
    "queue_full",
    "congestion",
    "superseded",
    "not_for_mesh",
    "foreign_source",
    "unknown_session",
    "bad_ciphertext",
    "replayed",
    "spoofed_source",
    "foreign_destination",
    "nested_link",
    "reassembly",
    "host_refused",
    "exception_full",
    "tap_full",
    "rate_limited",
    "ring_full",
    "damaged",
    "wrong_key",
    "own_frame",
    "bad_message",
    "bad_record",
    "table_full",
    "hold_full",
    "no_route",
    "no_session",
    "bad_handshake",
    "peer_not_allowed",
});
static_assert(kDropNames.size() == static_cast<size_t>(Drop::kPeerNotAllowed) + 1);

// One thread counts, and any thread reads. That needs no locked instruction.
class Counter {
 public:
  void add(uint64_t amount = 1) { __atomic_store_n(&value_, value_ + amount, __ATOMIC_RELAXED); }
  uint64_t get() const { return __atomic_load_n(&value_, __ATOMIC_RELAXED); }

 private:
  uint64_t value_ = 0;
};

class DropCounters {
 public:
  void count(Drop reason, uint64_t amount = 1) {
    counters_[static_cast<size_t>(reason)].add(amount);
  }
  uint64_t operator[](Drop reason) const { return counters_[static_cast<size_t>(reason)].get(); }

  uint64_t total() const {
    uint64_t sum = 0;
    for (const Counter& counter : counters_) sum += counter.get();
    return sum;
  }

  DropCounters& operator+=(const DropCounters& other) {
    for (size_t i = 0; i < counters_.size(); ++i) counters_[i].add(other.counters_[i].get());
    return *this;
  }

 private:
  std::array<Counter, kDropNames.size()> counters_;
};

}  // namespace hopstack
