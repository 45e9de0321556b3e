// Sums up a topic's readings on their way, so that its subscribers get one message a period.
//
// The topic has a tree of keys, with eight children to a parent. A reading enters at the leaf that
// its publisher's address picks. Once a period, the holder of each key passes what it has to that
// of the parent, just before that one does the same. Sums can be added in any order, so it does no
// harm if nodes disagree on the depth of the tree, or on who holds a key.
#pragma once

#include "controlplane/mesh/directory/topics.h"

namespace hopstack {

namespace wire::directory {
class Aggregate;
}

class Aggregation {
 public:
  static constexpr Duration kShortestPeriod = 1s;
  static constexpr Duration kLongestPeriod = 1h;
  static constexpr size_t kMaxPlaces = 1024;

  // `router` is null if the protocol cannot route by key.
  Aggregation(Runtime& runtime, directory::Directory& directory, Topics& topics,
              const KeyRouter* router)
      : runtime_(runtime), directory_(directory), topics_(topics), router_(router) {}

  // `reading` is a decimal number.
  absl::Status add(const std::string& topic, std::string_view reading, Duration period);
  void on_aggregate(Address from, const wire::directory::Aggregate& given);

 private:
  struct Readings {
    void add(const Readings& more);

    uint64_t count = 0;
    double sum = 0;
    double least = 0;
    double most = 0;
  };

  // In the tree of one topic and period.
  struct Place {
    Place parent() const { return {topic, period, std::max(depth, 1U) - 1, branch >> 3}; }
    auto operator<=>(const Place&) const = default;

    std::string topic;
    Duration period;
    uint32_t depth;
    uint32_t branch;
  };

  struct Gathering {
    Gathering(Timers& timers, std::function<void()> due) : timer(timers, std::move(due)) {}

    Readings readings;
    int idle_periods = 0;
    std::optional<Address> parent;
    Time parent_found;
    Timer timer;
  };

  struct Passing {
    Place from;
    Address to;
    std::optional<Retry> retry;
  };

  // Null if there is no room.
  const Gathering* gather(const Place& place, const Readings& readings);
  void on_due(const Place& place);
  void pass_on(const Place& from, const Readings& readings, Address to);
  void stand_in_for_parent(const Place& place, const Readings& readings);
  void on_answer(Address from, uint64_t id, Duration due_in);
  void keep_ahead(const Place& place, Time parent_due);

  Runtime& runtime_;
  directory::Directory& directory_;
  Topics& topics_;
  const KeyRouter* router_;
  std::map<Place, Gathering> gatherings_;
  std::map<uint64_t, Passing> passing_;
  std::vector<uint64_t> taken_;  // lately, so that a repeat is not counted again
};

}  // namespace hopstack
