#include "controlplane/mesh/members/key_rotation.h"

namespace hopstack {

// A key that has not been signed with yet is passed over, though others may have begun to.
void KeyRotation::rotate_to(const SecretKey& key, Duration delay) {
  if (next_) keep_accepting(*next_);
  next_ = key;
  switch_timer_.set(runtime_.now + delay);
  on_change_();
}

NetworkKeys KeyRotation::keys() const {
  NetworkKeys keys;
  keys.add(NetworkKey::of_members(in_use_));
  if (next_) keys.add(NetworkKey::of_members(*next_));
  for (const auto& [key, until] : old_) keys.add(NetworkKey::of_members(key));
  return keys;
}

void KeyRotation::keep_accepting(const SecretKey& key) {
  old_.emplace_back(key, runtime_.now + kOverlap);
  retire_timer_.set_at_latest(old_.back().second);
}

void KeyRotation::switch_over() {
  keep_accepting(std::exchange(in_use_, *next_));
  next_.reset();
  on_change_();
}

void KeyRotation::retire() {
  old_.erase(old_.begin());
  if (!old_.empty()) retire_timer_.set(old_.front().second);
  on_change_();
}

}  // namespace hopstack
