// The directory under a protocol that cannot route by key. Prefixes and uplinks are flooded to all
// nodes. A name is not stored anywhere: the question is flooded, and its owner answers by routed
// message.
#pragma once

#include <deque>

#include "controlplane/mesh/directory/distribution.h"
#include "controlplane/mesh/links/links.h"
#include "controlplane/mesh/paths/routed_messages.h"
#include "controlplane/mesh/runtime/origin_limit.h"
#include "controlplane/mesh/runtime/retry.h"

namespace hopstack::directory {

class Flooding : public Distribution {
 public:
  Flooding(Runtime& runtime, Links& links, RoutedMessages& routed_messages, Listener& listener);

  void on_neighbour_up(NodeId neighbour);
  void on_message(const Neighbour& from, ByteView bytes);
  void on_routed_message(Address from, ByteView bytes);

  void put(const Record& record) override;
  void watch(Kind /*kind*/, bool /*wanted*/) override {}
  void query(const wire::directory::Message& query, const Records& claimants) override;
  size_t answers_to_expect() const override { return 0; }
  size_t size() const override { return 0; }

 private:
  using Message = wire::directory::Message;

  void on_put(const Neighbour& from, const Message& message);
  void on_query(const Message& message, std::optional<NodeId> from);
  bool admit_query(Address asker);
  void introduce(NodeId neighbour, int attempts);
  void flood(const Message& message, std::optional<NodeId> but);

  Runtime& runtime_;
  Links& links_;
  RoutedMessages& routed_messages_;
  Listener& listener_;
  std::map<NodeId, Retry> newcomers_;  // neighbours that have yet to get all that this node knows
  std::deque<uint64_t> seen_queries_;
  Debt queries_;
  Debts<Address> asked_;
};

}  // namespace hopstack::directory
