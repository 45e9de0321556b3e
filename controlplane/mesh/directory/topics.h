// Publishing and subscribing. Subscribers meet publishers at the topic's key in the directory, and
// the data then goes straight from one to the other, in session messages.
#pragma once

#include <list>

#include "controlplane/mesh/directory/directory.h"
#include "proto/base/status.h"

namespace hopstack {

namespace wire::directory {
class Publication;
}

class Topics {
 public:
  static constexpr size_t kMaxDataSize = 1024;
  static constexpr size_t kMaxSubscriptions = 256;
  static constexpr size_t kMaxPublishing = 256;

  struct Message {
    Address from;
    std::string name;  // the publisher's
    std::string data;
  };
  struct Receipt {
    size_t subscribers = 0;  // nodes, as the directory has it
    std::vector<Address> delivered_to;
    std::set<Address> holders;
  };
  struct Subscriber {
    // From now on, publishers find it.
    std::function<void()> on_ready;
    // False if it has no room, so that the publisher tries again.
    std::function<bool(const Message&)> on_message;
  };
  enum class SubscriptionId : uint64_t {};
  using Done = std::function<void(const Receipt&)>;

  Topics(Runtime& runtime, directory::Directory& directory)
      : runtime_(runtime), directory_(directory) {}

  absl::Status check(const std::string& topic) const;
  absl::StatusOr<SubscriptionId> subscribe(const std::string& topic, Subscriber subscriber);
  void unsubscribe(SubscriptionId id);
  // To all subscribers, or to `any` one. `done` is called from within a later call, unless this
  // fails.
  absl::Status publish(const std::string& topic, const std::string& data, bool any, Done done);

  void on_publication(Address from, const wire::directory::Publication& publication);

 private:
  struct Subscription {
    std::string topic;
    Subscriber subscriber;
    uint64_t last_served = 0;
  };
  struct Publishing {
    uint64_t id;
    std::string offer;  // encoded
    bool any;
    Done done;
    std::vector<Address> untried;
    std::map<Address, Retry> tried;  // and not yet heard from
    Receipt receipt;
  };
  using Place = std::list<Publishing>::iterator;

  void go_on(Place publishing);
  void on_outcome(uint64_t id, Address subscriber, bool taken);
  void on_offer(Address from, const wire::directory::Publication& offer);

  Runtime& runtime_;
  directory::Directory& directory_;
  std::map<SubscriptionId, Subscription> subscriptions_;
  std::list<Publishing> publishing_;
  std::vector<std::pair<Address, uint64_t>> taken_;  // lately, so that a repeat is not taken again
  uint64_t serial_ = 0;
};

}  // namespace hopstack
