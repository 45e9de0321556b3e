// Moves a node from one network key to the next without a lost frame: it accepts the new key at
// once, signs with it a little later, and gives the old one up later still.
#pragma once

#include "controlplane/mesh/runtime/runtime.h"
#include "proto/crypto/network_keys.h"

namespace hopstack {

class KeyRotation {
 public:
  // How long a key stays accepted after the node has stopped signing with it.
  static constexpr Duration kOverlap = 5s;

  KeyRotation(Runtime& runtime, const SecretKey& key, std::function<void()> on_change)
      : runtime_(runtime),
        on_change_(std::move(on_change)),
        in_use_(key),
        switch_timer_(runtime.timers, [this] { switch_over(); }),
        retire_timer_(runtime.timers, [this] { retire(); }) {}

  // At the start, when nobody has been sent anything.
  void reset_to(const SecretKey& key) { in_use_ = key; }
  void rotate_to(const SecretKey& key, Duration delay);

  NetworkKeys keys() const;
  bool is_switching() const { return next_.has_value(); }
  Duration until_switch() const { return next_ ? switch_timer_.deadline() - runtime_.now : 0s; }

 private:
  void keep_accepting(const SecretKey& key);
  void switch_over();
  void retire();

  Runtime& runtime_;
  const std::function<void()> on_change_;
  SecretKey in_use_;
  std::optional<SecretKey> next_;
  std::vector<std::pair<SecretKey, Time>> old_;  // each with when it goes, the earliest first
  Timer switch_timer_;
  Timer retire_timer_;
};

}  // namespace hopstack
