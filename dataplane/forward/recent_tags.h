// The tags of frames that have been seen of late, as a Bloom filter that starts afresh when it is
// full. At worst it takes one new tag in 1,700 for a known one.
#pragma once

#include <vector>

#include "proto/crypto/network_keys.h"

namespace hopstack {

class RecentTags {
 public:
  // `capacity` is a power of two, up to 4,096.
  explicit RecentTags(size_t capacity) : bits_(capacity * kBitsPerTag) {}

  bool has(ByteView tag) const {
    return std::ranges::all_of(places_of(tag), [this](uint16_t place) { return bits_[place]; });
  }

  void add(ByteView tag) {
    if (++count_ > bits_.size() / kBitsPerTag) {
      std::fill(bits_.begin(), bits_.end(), false);
      count_ = 1;
    }
    for (const uint16_t place : places_of(tag)) bits_[place] = true;
  }

 private:
  static constexpr size_t kBitsPerTag = 16;
  using Places = std::array<uint16_t, NetworkKey::kTagSize / sizeof(uint16_t)>;

  // A tag is as good as a hash already.
  Places places_of(ByteView tag) const {
    auto places = load<Places>(tag.data());
    for (uint16_t& place : places) place &= bits_.size() - 1;
    return places;
  }

  std::vector<bool> bits_;
  size_t count_ = 0;
};

}  // namespace hopstack
