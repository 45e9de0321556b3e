// Up to a fixed number of objects, which go by their index. Those never used take no memory.
#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

namespace hopstack {

// `T` has an index `next`, which links it to the other free ones.
template <typename T>
class Pool {
 public:
  using Index = uint16_t;
  static constexpr Index kNone = UINT16_MAX;

  explicit Pool(size_t capacity) : capacity_(capacity) {}
  // After this, take() needs no heap.
  void reserve() { objects_.reserve(capacity_); }

  size_t used() const { return used_; }
  size_t room() const { return capacity_ - used_; }
  T& operator[](Index index) { return objects_[index]; }
  const T& operator[](Index index) const { return objects_[index]; }

  // There has to be room. The object is as it was left, and references to others may be void.
  Index take() {
    ++used_;
    if (free_ != kNone) return std::exchange(free_, objects_[free_].next);
    objects_.emplace_back();
    return static_cast<Index>(objects_.size() - 1);
  }
  void give_back(Index index) {
    --used_;
    objects_[index].next = std::exchange(free_, index);
  }

 private:
  const size_t capacity_;
  std::vector<T> objects_;
  size_t used_ = 0;
  Index free_ = kNone;
};

}  // namespace hopstack
