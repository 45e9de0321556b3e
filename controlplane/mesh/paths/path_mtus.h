// What errors have taught a source of the paths that it does not know: how large a payload gets
// through to each peer.
#pragma once

#include <map>

#include "controlplane/mesh/runtime/runtime.h"

namespace hopstack {

class PathMtus {
 public:
  static constexpr size_t kMaxPeers = 16384;
  // As long as Linux remembers a path's MTU. Then a larger frame may try again.
  static constexpr Duration kLifetime = 600s;

  explicit PathMtus(Runtime& runtime) : runtime_(runtime) {}

  void lower(Address peer, uint16_t payload_room);

 private:
  struct Limit {
    Limit(Timers& timers, std::function<void()> expire) : timer(timers, std::move(expire)) {}
    uint16_t payload_room = UINT16_MAX;
    Timer timer;
  };

  Runtime& runtime_;
  std::map<Address, Limit> limits_;
};

}  // namespace hopstack
