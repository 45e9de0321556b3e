// Finds the nodes that frames really cross, under any protocol. It sends routed messages with hop
// limits of one, two and so on, and the node at which each runs out answers.
#pragma once

#include <list>

#include "controlplane/mesh/paths/path_errors.h"

namespace hopstack {

struct TraceResult {
  struct Hop {
    std::optional<NodeId> node;  // unless no answer came
    std::string name;
    Duration round_trip{};
  };
  std::vector<Hop> hops;
  bool arrived = false;
};

class Tracer {
 public:
  using Done = std::function<void(const TraceResult&)>;

  Tracer(Runtime& runtime, RoutedMessages& routed_messages)
      : runtime_(runtime), routed_messages_(routed_messages) {}

  // With `end_only` it sends one message all the way, and finds only the node that answers
  // that.
  void trace(Address destination, Done done, bool end_only);
  void on_answer(const PathError& answer);

 private:
  struct Run {
    Address destination;
    Done done;
    TraceResult found;
    bool end_only = false;
    // A first message goes all the way, so that no hop's time includes the search for a
    // route.
    bool has_route = false;
    int silent = 0;  // messages in a row
    uint64_t token = 0;
    Time sent;
    std::optional<Timer> timer;
  };
  using Place = std::list<Run>::iterator;

  void send(Place run);
  void on_silence(Place run);
  void finish(Place run);

  Runtime& runtime_;
  RoutedMessages& routed_messages_;
  std::list<Run> runs_;
};

}  // namespace hopstack
