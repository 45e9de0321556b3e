// The nodes around a home and the links between them, for its status page. While somebody looks,
// it asks each node that it knows of for its links, and so learns of further ones.
#pragma once

#include "controlplane/mesh/gateway/gateway.h"

namespace hopstack {

namespace wire::directory {
class MapQuery;
}

class MeshMap {
 public:
  static constexpr size_t kMaxNodes = 128;

  struct LinkReport {
    Cost cost = 0;
    double loss = 0;
    Duration round_trip{};
    uint64_t received_bytes = 0;
    Rate rate = kUnlimited;  // these two are of the direction towards the neighbour
    Duration queue_delay{};
    double received_per_second = 0;
  };
  struct NodeReport {
    enum class State : uint8_t { kAsked, kReachable, kUnreachable };
    State state() const;

    std::string name;
    std::map<Address, LinkReport> links;  // by neighbour
    Time answered = kLongAgo;
    int unanswered = 0;
  };

  MeshMap(Runtime& runtime, const Links& links, RoutedMessages& routed_messages,
          const directory::Directory& directory, const Gateway& gateway)
      : runtime_(runtime),
        links_(links),
        routed_messages_(routed_messages),
        directory_(directory),
        gateway_(gateway),
        timer_(runtime.timers, [this] { ask_all(); }) {}

  // With this node among them. They are kept up to date for some seconds after each call.
  const std::map<Address, NodeReport>& look();
  void on_routed_message(const RoutedMessages::RoutedMessage& routed);

 private:
  void ask_all();
  void add(Address node, const std::string& name = "");
  void ask(Address node);
  void describe_self(wire::directory::MapQuery& answer, size_t most_links) const;
  void learn(Address node, const wire::directory::MapQuery& answer);

  Runtime& runtime_;
  const Links& links_;
  RoutedMessages& routed_messages_;
  const directory::Directory& directory_;
  const Gateway& gateway_;
  std::map<Address, NodeReport> nodes_;
  uint64_t round_ = 0;
  Time looked_ = kLongAgo;
  Timer timer_;
};

}  // namespace hopstack
