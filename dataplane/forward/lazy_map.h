// A hash table that is only a pointer until it gets its first entry. Most of a node's tables never
// get one.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <memory>

namespace hopstack {

template <typename Key, typename Value>
class LazyMap {
 public:
  using Entries = absl::flat_hash_map<Key, Value>;

  // Null if there is none.
  Value* find(const Key& key) {
    if (entries_ == nullptr) return nullptr;
    const auto found = entries_->find(key);
    return found != entries_->end() ? &found->second : nullptr;
  }
  const Value* find(const Key& key) const { return const_cast<LazyMap*>(this)->find(key); }

  const Entries& entries() const { return entries_ != nullptr ? *entries_ : kNone; }

  Value& operator[](const Key& key) {
    if (entries_ == nullptr) entries_ = std::make_unique<Entries>();
    return (*entries_)[key];
  }
  void erase(const Key& key) {
    if (entries_ != nullptr && entries_->erase(key) > 0 && entries_->empty()) clear();
  }
  void clear() { entries_.reset(); }

 private:
  static inline const Entries kNone;

  std::unique_ptr<Entries> entries_;
};

}  // namespace hopstack
