// Blocks of addresses, and a table that finds the smallest block that holds an address.
#pragma once

#include <absl/hash/hash.h>

#include <bit>
#include <utility>
#include <vector>

#include "proto/wire/address.h"

namespace hopstack {

// The addresses that begin with the same `length` bits, of which there is at least one.
class Prefix {
 public:
  static constexpr int kWholeAddress = 56;

  // NOLINTNEXTLINE(google-explicit-constructor): an address is the smallest block
  constexpr Prefix(Address address, int length = kWholeAddress)
      : key_((address.bits() >> (kWholeAddress - length) << (64 - length)) | length) {}

  constexpr Address first() const { return Address(key_ >> 8); }
  constexpr int length() const { return static_cast<uint8_t>(key_); }
  constexpr bool is_one_address() const { return length() == kWholeAddress; }
  constexpr bool holds(Address address) const { return Prefix(address, length()) == *this; }

  auto operator<=>(const Prefix&) const = default;

 private:
  template <typename>
  friend class PrefixMap;

  uint64_t key_;
};

// A lookup costs one probe for each length that is in use among the prefixes that cover the
// address's first byte: one where all are whole addresses, and mostly one under tunnel-vector too.
// It is an open hash table of its own, so that a burst can ask for the very line that it will need.
template <typename Value>
class PrefixMap {
  struct Bucket;

 public:
  struct Lookup {
    uint64_t key;
    const Bucket* home;

    // No prefix has this key, so nothing matches.
    void abandon() { key = UINT64_MAX; }
  };

  const Value* longest_match(Address address, int longest = 63) const {
    for (uint64_t left = lengths_for(address) & UINT64_MAX >> (63 - longest); left != 0;
         left ^= std::bit_floor(left)) {
      const Slot& slot = at(place_of(Prefix(address, longest_of(left)).key_));
      if (slot.key != kEmpty) return &slot.value;
    }
    return nullptr;
  }

  // The same in two steps, between which memory has time to answer. The table must not be empty.
  Lookup begin_lookup(Address address) const {
    const uint64_t key = Prefix(address).key_ | 0xff;
    const uint64_t likely_key = key & kKeyMasks[std::countl_zero(lengths_for(address) | 2)];
    const Bucket* home = &buckets_[home_of(likely_key) / 2];
    __builtin_prefetch(home);
    return {likely_key, home};
  }
  // It looks only for the longest prefix that there may be, and only at home, where nearly all lie.
  // So null says no more than that longest_match() has to be asked.
  static const Value* likely_match(Lookup begun) {
    // Without a branch, since which of the two it is cannot be foreseen.
    const auto& slots = begun.home->slots;
    const Slot& slot = slots[static_cast<size_t>(slots[0].key != begun.key)];
    return slot.key == begun.key ? &slot.value : nullptr;
  }

  void set(Prefix prefix, Value value) {
    if (2 * size_ >= mask_) grow();
    Slot& slot = at(place_of(prefix.key_));
    if (slot.key == kEmpty) {
      ++size_;
      ++counts_[prefix.length()];
    }
    slot = {prefix.key_, std::move(value)};
    lengths_ |= uint64_t{1} << prefix.length();

    if (!lengths_by_byte_.empty()) return note(prefix.key_);
    if (prefix.is_one_address()) return;
    lengths_by_byte_.resize(256);
    for (size_t place = 0; place <= mask_; ++place) {
      if (at(place).key != kEmpty) note(at(place).key);
    }
  }

  // False if it was not there.
  bool erase(Prefix prefix) {
    if (size_ == 0) return false;
    size_t hole = place_of(prefix.key_);
    if (at(hole).key == kEmpty) return false;
    // Each that the hole would cut off from its home moves into it.
    for (size_t next = (hole + 1) & mask_; at(next).key != kEmpty; next = (next + 1) & mask_) {
      if (((next - home_of(at(next).key)) & mask_) < ((next - hole) & mask_)) continue;
      at(hole) = std::move(at(next));
      hole = next;
    }
    at(hole) = {};
    --size_;
    if (--counts_[prefix.length()] == 0) lengths_ ^= uint64_t{1} << prefix.length();
    return true;
  }

  size_t size() const { return size_; }

 private:
  static constexpr uint64_t kEmpty = 0;
  // What a key keeps of an address and a last byte of ones, by the leading zeros of a length's bit.
  static constexpr auto kKeyMasks = [] {
    std::array<uint64_t, 64> masks{};
    for (int length = 1; length <= Prefix::kWholeAddress; ++length)
      masks[63 - length] = Prefix(Address(UINT64_MAX), length).key_;
    return masks;
  }();

  struct Slot {
    uint64_t key = kEmpty;
    Value value{};
  };
  struct alignas(64) Bucket {
    std::array<Slot, 2> slots;
  };

  Slot& at(size_t place) { return buckets_[place / 2].slots[place % 2]; }
  const Slot& at(size_t place) const { return buckets_[place / 2].slots[place % 2]; }

  static int longest_of(uint64_t lengths) { return 63 - std::countl_zero(lengths); }
  uint64_t lengths_for(Address address) const {
    return lengths_by_byte_.empty()
               ? lengths_
               : lengths_ & lengths_by_byte_[address.bits() >> (Prefix::kWholeAddress - 8)];
  }

  // The first slot of the key's bucket.
  size_t home_of(uint64_t key) const { return (key * multiplier_ >> shift_) & ~size_t{1}; }
  // Where the key is, or else the empty slot where it belongs.
  size_t place_of(uint64_t key) const {
    size_t place = home_of(key);
    while (at(place).key != key && at(place).key != kEmpty) place = (place + 1) & mask_;
    return place;
  }

  void grow() {
    mask_ = 2 * mask_ | 3;
    std::vector<Bucket> old = std::exchange(buckets_, std::vector<Bucket>(mask_ / 2 + 1));
    counts_.resize(Prefix::kWholeAddress + 1);
    shift_ = std::countl_zero(mask_);
    // Nobody can choose addresses that collide, since this differs from process to process.
    multiplier_ = absl::HashOf(mask_) | 1;
    for (Bucket& bucket : old) {
      for (Slot& slot : bucket.slots) {
        if (slot.key != kEmpty) at(place_of(slot.key)) = std::move(slot);
      }
    }
  }

  void note(uint64_t key) {
    const int length = static_cast<uint8_t>(key);
    for (size_t i = 0; i < size_t{1} << std::max(8 - length, 0); ++i)
      lengths_by_byte_[(key >> 56) + i] |= uint64_t{1} << length;
  }

  std::vector<Bucket> buckets_;  // a power of two, with at most half of the slots in use
  size_t mask_ = 0;
  uint64_t multiplier_ = 1;
  int shift_ = 0;
  size_t size_ = 0;
  uint64_t lengths_ = 0;  // a bit for each that is in use
  // The same for each first byte, once there are several lengths. A stale bit only costs a probe.
  std::vector<uint64_t> lengths_by_byte_;
  std::vector<uint32_t> counts_;  // by length, once there are buckets
};

}  // namespace hopstack
