// Keeps the lcores' table of flows in step with conntrack. One thread at a time.
#pragma once

#include <absl/container/flat_hash_map.h>

#include <deque>
#include <set>

#include "controlplane/host/linux/conntrack.h"
#include "dataplane/sync/flow_table.h"

namespace hopstack {

class OffloadedFlows {
 public:
  // A flow whose packets stay on the lcores, as the API shows it.
  struct View {
    FiveTuple entering;
    FiveTuple leaving;
    Adjacency from;
    Adjacency to;
    uint64_t packets;
    uint64_t bytes;
    Time installed;
  };

  OffloadedFlows(FlowTable& table, Conntrack& conntrack) : table_(table), conntrack_(conntrack) {}

  // All changes reach the lcores with the table's next commit(), or sooner.
  void install(const FlowSample& sample, Time now);
  void remove(const TrackedConnection& connection);
  void remove_all(Time now);

  // These flows go through Linux again, and come back only if one of their packets passes it anew.
  void revoke_all(Time now);
  void revoke_within(const IpPrefixes& prefixes, Time now);
  void revoke_next_hops(const std::set<MacAddress>& macs, Time now);

  // Keeps the connections of some running flows alive, and removes idle ones. Returns when it wants
  // to be called again.
  Time refresh(Time now);
  // Of the flows that have had packets since the last call.
  std::set<MacAddress> take_next_hops_in_use() { return std::exchange(next_hops_in_use_, {}); }

  size_t running() const;
  std::vector<View> views() const;

 private:
  struct Record {
    FlowKey key;
    FiveTuple leaving;
    Adjacency to;
    FlowEntry* flow;
    uint16_t max_size;  // zero once it is revoked
    uint64_t packets_seen = 0;
    Time installed;
    Time checked;
    Time last_used;
  };
  using Records = absl::flat_hash_map<FiveTuple, Record>;  // by the tuple that enters Linux

  bool is_confirmed(const FiveTuple& entering, const FiveTuple& leaving);
  void revoke_if(Time now, absl::FunctionRef<bool(const FiveTuple&, const Record&)> condition);
  void check(Records::iterator record, Time now);
  void remove(Records::iterator record);

  FlowTable& table_;
  Conntrack& conntrack_;
  Records records_;
  absl::flat_hash_map<const FlowEntry*, FiveTuple> users_;
  std::deque<std::pair<Time, FiveTuple>> checks_;  // each record's last, the oldest first
  std::set<MacAddress> next_hops_in_use_;
  Time revoked_ = kLongAgo;
};

}  // namespace hopstack
