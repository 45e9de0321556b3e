// Nothing in an on-demand protocol would show two nodes with one address. So each node, once,
// sends a request for its own address with its name on it.
#pragma once

#include "controlplane/mesh/routing/cluster/requests.h"

namespace hopstack::cluster {

class CloneSearch {
 public:
  CloneSearch(Runtime& runtime, const Neighbourhood& around, Requests& requests)
      : runtime_(runtime),
        around_(around),
        requests_(requests),
        timer_(runtime.timers, [this] { ask(); }) {}

  void on_cluster_changed() {
    if (asked_ == kLongAgo && !timer_.is_set()) plan();
  }

  // Each search goes through the whole mesh. When many nodes start at once, they make room for
  // each other.
  void on_other_search(NodeId searcher) {
    if (asked_ != kLongAgo || !timer_.is_set() ||
        std::exchange(last_searcher_, searcher) == searcher)
      return;
    window_ = std::min(window_ + kWindowStep, kWidestWindow);
    plan();
  }

  // The clone learns this node's name from a search in return. They keep on while both are there.
  void on_found(std::string_view name) {
    runtime_.warn_of_clone(name);
    timer_.set_at_latest(std::max(runtime_.now, asked_ + Runtime::kLookForCloneEvery));
  }

 private:
  static constexpr Duration kWindowStep = 500ms;
  static constexpr Duration kWidestWindow = 600s;

  void plan() {
    timer_.set(runtime_.now + kWindowStep + Duration(runtime_.random.next() % window_.count()));
  }

  void ask() {
    if (!around_.head()) return;
    asked_ = runtime_.now;
    Request request;
    request.set_source(runtime_.self.bits());
    request.set_destination(runtime_.self.address().bits());
    request.set_name(runtime_.name);
    request.set_fresh(true);
    requests_.start(std::move(request));
  }

  Runtime& runtime_;
  const Neighbourhood& around_;
  Requests& requests_;
  Duration window_ = 4 * kWindowStep;
  NodeId last_searcher_;
  Time asked_ = kLongAgo;
  Timer timer_;
};

}  // namespace hopstack::cluster
