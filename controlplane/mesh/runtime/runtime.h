// What every part of a node shares: who it is, the time, randomness, and the way out.
#pragma once

#include <functional>
#include <string>

#include "controlplane/mesh/runtime/box.h"
#include "controlplane/mesh/runtime/drop_tally.h"
#include "controlplane/mesh/runtime/host_routes.h"
#include "controlplane/mesh/runtime/node_id.h"
#include "controlplane/mesh/runtime/random.h"
#include "controlplane/mesh/runtime/timers.h"
#include "controlplane/mesh/runtime/warnings.h"
#include "proto/planes/handover.h"
#include "proto/planes/table_update.h"

namespace hopstack {

// Heavy work that touches nothing of the node, so any thread may do it. What it returns is to be
// passed to Node::complete().
using Completion = std::function<void()>;
using Job = std::function<Completion()>;

// What a node keeps across restarts, by the names of the files in its state folder.
using StoredFiles = std::map<std::string, std::string>;

// What a node wants done. The updates must take effect before the orders are carried out.
struct Outbox {
  struct Line {
    std::string text;
    bool is_warning = false;
  };

  std::vector<TableUpdate> updates;
  std::vector<std::pair<Order, Bytes>> orders;
  std::vector<Job> jobs;
  std::vector<Line> log;
  Box<HostRoutes> host_routes;  // if they have changed
  StoredFiles files;            // those that have changed
};

struct Runtime {
  Runtime(NodeId id, std::string node_name, const SecretKey& seed, Time start = {})
      : self(id), name(std::move(node_name)), now(start), random(seed) {}

  void update(TableUpdate change) { outbox.updates.push_back(std::move(change)); }
  void order(const Order& what, Bytes bytes = {}) {
    outbox.orders.emplace_back(what, std::move(bytes));
  }
  void log(std::string line) { outbox.log.push_back({std::move(line)}); }
  void store(std::string_view file, std::string content) {
    outbox.files[std::string(file)] = std::move(content);
  }

  // Shows `text` in the status for `lifetime`, and logs it if the key is new.
  void warn(const std::string& key, const std::string& text,
            Duration lifetime = Warnings::kBetweenHellos) {
    if (warnings.raise(now, key, text, lifetime)) outbox.log.push_back({text, true});
  }
  // Whoever has found one keeps looking, so that the warning lasts as long as its cause.
  static constexpr Duration kLookForCloneEvery = 8s;
  void warn_of_clone(std::string_view other_name);

  Time after(Duration span) { return now + random.jitter(span); }

  const NodeId self;
  std::string name;
  Time now;
  Timers timers;
  Random random;
  Outbox outbox;
  DropTally drops;
  Warnings warnings;
};

}  // namespace hopstack
