// This node's share of the directory on a ring: the records whose keys are nearest to it, and the
// nodes that watch those keys.
#pragma once

#include "controlplane/mesh/directory/distribution.h"
#include "controlplane/mesh/routing/protocol.h"

namespace hopstack::directory {

// `to` is a key, or the address of a node.
void send_by_key(KeyRouter& router, Address to, const wire::directory::Message& message);

class DhtServer {
 public:
  using Message = wire::directory::Message;

  static constexpr size_t kMaxWatchers = 16384;
  static constexpr Duration kWatchLifetime = 150s;

  DhtServer(Runtime& runtime, KeyRouter& router)
      : runtime_(runtime), router_(router), store_(runtime) {}

  void on_put(Address from, Address key, const Message& message);
  void on_query(Address from, const Message& message);
  void on_watch(Address from, Address key, const Message& message);
  void on_recall(Address first, Message message);
  // Passes on what has become another's.
  void hand_over();
  // Asks the other side of the ring for the copies of what has become this node's.
  void recall();

  size_t size() const { return store_.size(); }

 private:
  void answer(Address to, const Message& message, const Records& records);
  void put_under(Address key, const Record& record);

  Runtime& runtime_;
  KeyRouter& router_;
  Store store_;
  KeyRange was_held_;
  std::map<std::pair<Address, Address>, Time> watchers_;  // by key and watcher, with their ends
};

}  // namespace hopstack::directory
