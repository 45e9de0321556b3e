// Blocks of addresses, and a table that finds the smallest block that holds an address.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <bit>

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

  template <typename Hash>
  friend Hash AbslHashValue(Hash hash, Prefix prefix) {  // NOLINT(readability-identifier-naming)
    return Hash::combine(std::move(hash), prefix.key_);
  }

 private:
  uint64_t key_;
};

// A lookup costs one probe for each length that is in use among the prefixes that cover the
// address's first byte: one where all are whole addresses, and mostly one under tunnel-vector too.
template <typename Value>
class PrefixMap {
 public:
  const Value* longest_match(Address address) const {
    uint64_t left = lengths_;
    if (!lengths_by_byte_.empty()) left &= lengths_by_byte_[first_byte(address)];
    while (left != 0) {
      const int length = 63 - std::countl_zero(left);
      if (const auto found = values_.find(Prefix(address, length)); found != values_.end()) {
        return &found->second;
      }
      left ^= uint64_t{1} << length;
    }
    return nullptr;
  }

  void set(Prefix prefix, Value value) {
    if (values_.insert_or_assign(prefix, std::move(value)).second) ++counts_[prefix.length()];
    lengths_ |= uint64_t{1} << prefix.length();
    if (!lengths_by_byte_.empty()) return note(prefix);
    if (prefix.is_one_address()) return;
    lengths_by_byte_.resize(256);
    for (const auto& [known, unused] : values_) note(known);
  }

  // False if it was not there.
  bool erase(Prefix prefix) {
    if (values_.erase(prefix) == 0) return false;
    if (--counts_[prefix.length()] == 0) lengths_ ^= uint64_t{1} << prefix.length();
    return true;
  }

  size_t size() const { return values_.size(); }

 private:
  static size_t first_byte(Address address) {
    return address.bits() >> (Prefix::kWholeAddress - 8);
  }

  void note(Prefix prefix) {
    const size_t bytes = size_t{1} << std::max(8 - prefix.length(), 0);
    for (size_t i = 0; i < bytes; ++i)
      lengths_by_byte_[first_byte(prefix.first()) + i] |= uint64_t{1} << prefix.length();
  }

  absl::flat_hash_map<Prefix, Value> values_;
  uint64_t lengths_ = 0;  // a bit for each that is in use
  // The same for each first byte, once there are several lengths. A stale bit only costs a probe.
  std::vector<uint64_t> lengths_by_byte_;
  std::array<uint32_t, Prefix::kWholeAddress + 1> counts_{};
};

}  // namespace hopstack
