// Holds packets and frames while the route or the session that they need is on its way.
#pragma once

#include <map>

#include "controlplane/mesh/runtime/runtime.h"

namespace hopstack {

class HoldQueue {
 public:
  static constexpr size_t kMaxPerDestination = 64;
  static constexpr size_t kMaxHeld = 2048;
  static constexpr Duration kLongestWait = 20s;

  // A packet is the host's, and needs a session too. A frame needs only a route.
  enum class Kind : uint8_t { kPacket, kFrame };

  explicit HoldQueue(Runtime& runtime) : runtime_(runtime) {}

  void hold(Address destination, Kind kind, ByteView bytes, bool is_urgent = false);
  bool holds(Address destination, Kind kind) const;
  // Never, if nothing urgent waits.
  Time urgent_since() const;

  std::vector<Address> destinations_in(Prefix prefix) const;
  // Hands back to the data plane what waits for `destination`, in the order in which it came.
  void release(Address destination, Kind kind);
  // Drops it. The host gets an ICMP error for each packet.
  void reject(Address destination, Kind kind, Drop reason);
  // The same for each packet, once it has waited so long.
  void reject_after(Address destination, Duration patience);

 private:
  using Key = std::pair<Address, Kind>;

  struct Item {
    Bytes bytes;
    Time since;
  };
  struct Queue {
    std::vector<Item> items;
    Duration patience = kLongestWait;
    std::unique_ptr<Timer> timer;
    bool is_urgent = false;
  };

  bool make_room();
  void expire(const Key& key);
  void refuse(Kind kind, Drop reason, Bytes bytes);
  std::vector<Item> take(const Key& key);

  Runtime& runtime_;
  std::map<Key, Queue> queues_;
  size_t held_ = 0;
};

}  // namespace hopstack
