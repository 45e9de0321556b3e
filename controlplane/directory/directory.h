// Names, prefixes, uplinks and subscriptions: keeps this node's own records published, and finds
// those of others.
#pragma once

#include "controlplane/directory/flood_spread.h"
#include "controlplane/directory/lookups.h"
#include "controlplane/directory/ring_spread.h"

namespace hopstack::directory {

class Directory : private Spread::Listener {
 public:
  // `router` is null if the protocol cannot route by key. `on_change` is called when watched()
  // has changed, from within the change.
  Directory(Runtime& runtime, const KeyPair& identity, Links& links, Letters& letters,
            KeyRouter* router, std::function<void()> on_change);

  // One of these is null.
  RingSpread* ring() const { return ring_.get(); }
  FloodSpread* flood() const { return flood_.get(); }

  // `on_kept` is called once a holder has the record, and so only on a ring.
  void publish(const Entry& entry, std::function<void()> on_kept = {});
  void withdraw(const Heading& heading);
  // Cuts the lifetime of the node's offers to what a restart takes.
  void leave();

  void watch(Kind kind, bool wanted) { spread().watch(kind, wanted); }
  const Store& watched() const override { return watched_; }
  void look_up(const Heading& heading, Lookups::Done done);
  // How many records this node stores.
  size_t size() const { return watched_.size() + spread().size(); }

 private:
  struct Own {
    Own(Timers& timers, std::function<void()> renew) : timer(timers, std::move(renew)) {}

    Record record;
    std::vector<std::function<void()>> on_kept;
    Timer timer;
  };

  Spread& spread() const { return ring_ != nullptr ? static_cast<Spread&>(*ring_) : *flood_; }
  Own& own(const Heading& heading);
  void sign_and_put(Own& mine, const Entry& entry);
  void answer_former_self(const Record& record);

  Store::Outcome on_record(const Record& record) override;
  bool is_open(uint64_t query) const override { return lookups_.is_open(query); }
  void on_found(uint64_t query, std::optional<Address> holder, const Records& records) override {
    lookups_.on_found(query, holder, records);
  }
  void on_kept(const Heading& heading) override;
  const Record* own_record(const Heading& heading) const override;

  Runtime& runtime_;
  const KeyPair& identity_;
  Store watched_;
  Lookups lookups_;
  std::unique_ptr<RingSpread> ring_;
  std::unique_ptr<FloodSpread> flood_;
  std::map<Heading, Own> own_;
  uint64_t sequence_ = 0;
  TokenBucket corrections_{1, 20};  // two boxes with one identity would outbid each other for ever
};

}  // namespace hopstack::directory
