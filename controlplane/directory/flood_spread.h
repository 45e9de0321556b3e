// The directory under a protocol that cannot route by key. Prefixes and uplinks are flooded to all
// nodes. A name is not stored anywhere: the question is flooded, and its owner answers by letter.
#pragma once

#include <deque>

#include "controlplane/directory/spread.h"
#include "controlplane/letters.h"
#include "controlplane/links/links.h"
#include "controlplane/retry.h"

namespace hopstack::directory {

class FloodSpread : public Spread {
 public:
  FloodSpread(Runtime& runtime, Links& links, Letters& letters, Listener& listener)
      : runtime_(runtime), links_(links), letters_(letters), listener_(listener) {}

  void on_neighbour_up(NodeId neighbour);
  void on_message(const Neighbour& from, ByteView bytes);
  void on_letter(Address from, ByteView bytes);

  void put(const Record& record) override;
  void watch(Kind /*kind*/, bool /*wanted*/) override {}
  void query(const wire::directory::Message& query, const Records& claimants) override;
  size_t answers_to_expect() const override { return 0; }
  size_t size() const override { return 0; }

 private:
  using Message = wire::directory::Message;

  void on_put(const Neighbour& from, const Message& message);
  void on_query(const Message& message, std::optional<NodeId> from);
  void introduce(NodeId neighbour, int attempts);
  void flood(const Message& message, std::optional<NodeId> but);

  Runtime& runtime_;
  Links& links_;
  Letters& letters_;
  Listener& listener_;
  std::map<NodeId, Retry> newcomers_;  // neighbours that have yet to get all that this node knows
  std::deque<uint64_t> seen_queries_;
  TokenBucket queries_{50, 200};
};

}  // namespace hopstack::directory
