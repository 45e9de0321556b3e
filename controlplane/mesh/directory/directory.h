// Names, prefixes, uplinks and subscriptions: keeps this node's own records published, and finds
// those of others.
#pragma once

#include "controlplane/mesh/directory/dht_client.h"
#include "controlplane/mesh/directory/flooding.h"
#include "controlplane/mesh/directory/lookups.h"

namespace hopstack::directory {

class Directory : private Distribution::Listener {
 public:
  // `router` is null if the protocol cannot route by key. `on_change` is called when watched()
  // has changed, from within the change.
  Directory(Runtime& runtime, const KeyPair& identity, Links& links,
            RoutedMessages& routed_messages, KeyRouter* router, std::function<void()> on_change);

  // One of these is null.
  DhtClient* ring() const { return ring_.get(); }
  Flooding* flood() const { return flood_.get(); }

  // `on_stored` is called once a holder has the record, and so only on a ring.
  void publish(const Entry& entry, std::function<void()> on_stored = {});
  void withdraw(const RecordName& record_name);
  // Cuts the lifetime of the node's offers to what a restart takes.
  void leave();

  void watch(Kind kind, bool wanted) { spread().watch(kind, wanted); }
  const Store& watched() const override { return watched_; }
  // Whether that node has told of its prefixes or its ticket.
  bool knows_of(Address node) const { return watched_.has({Kind::kPrefixes}, node); }
  void look_up(const RecordName& record_name, Lookups::Done done);
  // Called when a node that has this one's name looks it up.
  std::function<void(Address)> on_namesake = [](Address) {};
  bool has_own_name(const RecordName& record_name) const;
  // How many records this node stores.
  size_t size() const { return watched_.size() + spread().size(); }

 private:
  struct Own {
    Own(Timers& timers, std::function<void()> renew) : timer(timers, std::move(renew)) {}

    Record record;
    std::vector<std::function<void()>> on_stored;
    Timer timer;
  };

  Distribution& spread() const {
    return ring_ != nullptr ? static_cast<Distribution&>(*ring_) : *flood_;
  }
  Own& own(const RecordName& record_name);
  void sign_and_put(Own& mine, const Entry& entry);
  void answer_former_self(const Record& record);

  Store::Outcome on_record(const Record& record) override;
  bool is_open(uint64_t query) const override { return lookups_.is_open(query); }
  void on_found(uint64_t query, std::optional<Address> holder, const Records& records) override {
    lookups_.on_found(query, holder, records);
  }
  void on_stored(const RecordName& record_name) override;
  const Record* own_record(const RecordName& record_name) const override;
  void on_asked(const wire::directory::Message& query) override;

  Runtime& runtime_;
  const KeyPair& identity_;
  Store watched_;
  Lookups lookups_;
  std::unique_ptr<DhtClient> ring_;
  std::unique_ptr<Flooding> flood_;
  std::map<RecordName, Own> own_;
  uint64_t sequence_ = 0;
  TokenBucket corrections_{1,
                           20};  // two machines with one identity would outbid each other for ever
};

}  // namespace hopstack::directory
