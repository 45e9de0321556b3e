// The directory as a hash table on the ring. This is the part of the node that puts, asks and
// watches; DhtServer is the part that answers.
#pragma once

#include "controlplane/mesh/directory/dht_server.h"
#include "controlplane/mesh/runtime/retry.h"

namespace hopstack::directory {

class DhtClient : public Distribution {
 public:
  static constexpr size_t kMaxInbox = 4096;

  DhtClient(Runtime& runtime, KeyRouter& router, Listener& listener);

  void on_message(Address from, Address key, ByteView bytes);
  void on_keys_moved();

  void put(const Record& record) override;
  void watch(Kind kind, bool wanted) override;
  void query(const wire::directory::Message& query, const Records& claimants) override;
  size_t answers_to_expect() const override { return 2; }
  size_t size() const override { return server_.size(); }

 private:
  using Message = wire::directory::Message;

  struct Arrival {
    Address from;
    Address key;
    Bytes bytes;
  };
  // A message that is sent until it is answered. `send` is given one with the id set.
  struct Request {
    Request(DhtClient& spread, std::function<void(Message&)> send);

    uint64_t id = 0;
    Retry retry;
  };

  void handle(const Arrival& arrival);
  void on_answer(Address from, const Message& message);
  void send_put(const RecordName& record_name, Address key, Message& message);
  void adjust_to_ring();
  void ask_again(bool offers_only);

  Runtime& runtime_;
  KeyRouter& router_;
  Listener& listener_;
  DhtServer server_;
  std::map<std::pair<Address, RecordName>, Request> puts_;
  std::map<Address, Request> watches_;
  // A message can arrive from within the sending of another, so each waits its turn here.
  std::vector<Arrival> inbox_;
  Timer inbox_timer_;
  std::optional<KeyRange> settled_keys_;
  Timer moved_timer_;
  Timer settled_timer_;
  Time settle_by_;
};

}  // namespace hopstack::directory
