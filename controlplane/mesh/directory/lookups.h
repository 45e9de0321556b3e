// The questions that this node has put to the directory, until they are answered or given up.
#pragma once

#include <list>
#include <set>

#include "controlplane/mesh/directory/distribution.h"

namespace hopstack::directory {

struct LookupResult {
  Records records;            // by owner
  std::set<Address> holders;  // who answered
};

class Lookups {
 public:
  using Done = std::function<void(const LookupResult&)>;

  explicit Lookups(Runtime& runtime) : runtime_(runtime) {}

  // If there are `claimants`, it finds those of them that still answer for themselves.
  // `is_own` says that this node has such a record itself.
  void start(Distribution& spread, const RecordName& record_name, bool is_own, Records claimants,
             Done done);
  bool is_open(uint64_t query) const;
  void on_found(uint64_t query, std::optional<Address> holder, const Records& records);

 private:
  struct Lookup {
    Distribution* spread;
    RecordName record_name;
    bool is_own = false;
    Records claimants;
    Done done;
    uint64_t first_query = 0;
    int tries = 0;
    size_t answers = 0;  // to the last try
    std::map<Address, Record> records;
    std::set<Address> holders;
    std::optional<Timer> timer;

    bool has_asked(uint64_t query) const {
      return query - first_query < static_cast<uint64_t>(tries);
    }
  };
  using Place = std::list<Lookup>::iterator;

  void go_on(Place lookup);

  Runtime& runtime_;
  std::list<Lookup> lookups_;
};

}  // namespace hopstack::directory
