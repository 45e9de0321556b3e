// Blocks of addresses, and a table that finds the smallest block that holds an address.
#pragma once

#include <absl/hash/hash.h>

#include <bit>
#include <utility>
#include <vector>

#include "proto/address.h"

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
  struct Slot;

 public:
  struct Lookup {
    uint64_t key;
    const Slot* home;
  };

  const Value* longest_match(Address address) const {
    for (uint64_t left = lengths_for(address); left != 0; left ^= std::bit_floor(left)) {
      const Slot& slot = slots_[place_of(Prefix(address, longest_of(left)).key_)];
      if (slot.key != kEmpty) return &slot.value;
    }
    return nullptr;
  }

  // The same in two steps, between which memory has time to answer. The table must not be empty.
  Lookup begin_lookup(Address address) const {
    const uint64_t key = Prefix(address, longest_of(lengths_for(address) | 2)).key_;
    const Slot* home = &slots_[home_of(key)];
    __builtin_prefetch(home);
    __builtin_prefetch(home + 1);
    return {key, home};
  }
  const Value* longest_match(Address address, Lookup begun) const {
    // Nearly all keys lie at home or just behind, and which it is cannot be foreseen.
    const Slot* slot = begun.home + (begun.home->key != begun.key ? 1 : 0);
    return slot->key == begun.key ? &slot->value : longest_match(address);
  }

  void set(Prefix prefix, Value value) {
    if (2 * size_ >= mask_) grow();
    Slot& slot = slots_[place_of(prefix.key_)];
    if (slot.key == kEmpty) {
      ++size_;
      ++counts_[prefix.length()];
    }
    slot = {prefix.key_, std::move(value)};
    lengths_ |= uint64_t{1} << prefix.length();

    if (!lengths_by_byte_.empty()) return note(prefix.key_);
    if (prefix.is_one_address()) return;
    lengths_by_byte_.resize(256);
    for (const Slot& known : slots_) {
      if (known.key != kEmpty) note(known.key);
    }
  }

  // False if it was not there.
  bool erase(Prefix prefix) {
    if (size_ == 0) return false;
    size_t hole = place_of(prefix.key_);
    if (slots_[hole].key == kEmpty) return false;
    // Each that the hole would cut off from its home moves into it.
    for (size_t next = (hole + 1) & mask_; slots_[next].key != kEmpty; next = (next + 1) & mask_) {
      if (((next - home_of(slots_[next].key)) & mask_) < ((next - hole) & mask_)) continue;
      slots_[hole] = std::move(slots_[next]);
      hole = next;
    }
    slots_[hole] = {};
    --size_;
    if (--counts_[prefix.length()] == 0) lengths_ ^= uint64_t{1} << prefix.length();
    return true;
  }

  size_t size() const { return size_; }

 private:
  static constexpr uint64_t kEmpty = 0;

  struct alignas(32) Slot {
    uint64_t key = kEmpty;
    Value value{};
  };

  static int longest_of(uint64_t lengths) { return 63 - std::countl_zero(lengths); }
  uint64_t lengths_for(Address address) const {
    return lengths_by_byte_.empty()
               ? lengths_
               : lengths_ & lengths_by_byte_[address.bits() >> (Prefix::kWholeAddress - 8)];
  }

  size_t home_of(uint64_t key) const { return key * multiplier_ >> shift_; }
  // Where the key is, or else the empty slot where it belongs.
  size_t place_of(uint64_t key) const {
    size_t place = home_of(key);
    while (slots_[place].key != key && slots_[place].key != kEmpty) place = (place + 1) & mask_;
    return place;
  }

  void grow() {
    mask_ = 2 * mask_ | 3;
    std::vector<Slot> old = std::exchange(slots_, std::vector<Slot>(mask_ + 2));
    shift_ = std::countl_zero(mask_);
    // Nobody can choose addresses that collide, since this differs from process to process.
    multiplier_ = absl::HashOf(mask_) | 1;
    for (Slot& slot : old) {
      if (slot.key != kEmpty) slots_[place_of(slot.key)] = std::move(slot);
    }
  }

  void note(uint64_t key) {
    const int length = static_cast<uint8_t>(key);
    for (size_t i = 0; i < size_t{1} << std::max(8 - length, 0); ++i)
      lengths_by_byte_[(key >> 56) + i] |= uint64_t{1} << length;
  }

  // A power of two, of which at most half are in use, and then one that stays empty.
  std::vector<Slot> slots_;
  size_t mask_ = 0;
  uint64_t multiplier_ = 1;
  int shift_ = 0;
  size_t size_ = 0;
  uint64_t lengths_ = 0;  // a bit for each that is in use
  // The same for each first byte, once there are several lengths. A stale bit only costs a probe.
  std::vector<uint64_t> lengths_by_byte_;
  std::array<uint32_t, Prefix::kWholeAddress + 1> counts_{};
};

}  // namespace hopstack
