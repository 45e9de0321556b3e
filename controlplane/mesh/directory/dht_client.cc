#include "controlplane/mesh/directory/dht_client.h"

#include "controlplane/mesh/directory/ring_keys.h"
#include "controlplane/mesh/runtime/messages.h"
#include "proto/directory.pb.h"

namespace hopstack::directory {
namespace {

constexpr Duration kWatchEvery = DhtServer::kWatchLifetime * 3 / 10;
// When the ring changes here, a gateway acts soon, since traffic waits for it. All else waits until
// the ring has been quiet for a moment, lest a mesh that is forming be kept from it.
constexpr Duration kActOnMoveAfter = 100ms;
constexpr Duration kQuietRing = 1s;
constexpr Duration kLongestWaitForQuiet = 10s;

}  // namespace

DhtClient::Request::Request(DhtClient& spread, std::function<void(Message&)> send)
    : retry(spread.runtime_, 600ms, 20s, [this, &spread, send = std::move(send)](int attempts) {
        if (attempts == 0) id = spread.runtime_.random.next() | 1;
        Message message;
        message.set_id(id);
        message.set_is_repeat(attempts > 0);
        send(message);
      }) {}

DhtClient::DhtClient(Runtime& runtime, KeyRouter& router, Listener& listener)
    : runtime_(runtime),
      router_(router),
      listener_(listener),
      server_(runtime, router),
      inbox_timer_(runtime.timers,
                   [this] {
                     for (const Arrival& arrival : std::exchange(inbox_, {})) handle(arrival);
                   }),
      moved_timer_(runtime.timers, [this] { ask_again(/*offers_only=*/true); }),
      settled_timer_(runtime.timers, [this] { adjust_to_ring(); }) {}

void DhtClient::put(const Record& record) {
  const RecordName& record_name = record.entry.record_name;
  for (const Address key : keys_of(record)) {
    Request& request =
        puts_
            .try_emplace({key, record_name}, *this,
                         [=, this](Message& message) { send_put(record_name, key, message); })
            .first->second;
    // The first try goes at once, since a node that is leaving has no later moment.
    request.retry.start_now();
  }
}

void DhtClient::send_put(const RecordName& record_name, Address key, Message& message) {
  const Record* record = listener_.own_record(record_name);
  if (record == nullptr) {
    puts_.erase({key, record_name});
    return;
  }
  message.set_verb(Message::PUT);
  record->add_to(message, runtime_.now);
  send_by_key(router_, key, message);
}

void DhtClient::watch(Kind kind, bool wanted) {
  for (int bucket = 0; bucket < kBuckets; ++bucket) {
    for (const Address key : with_mirror(key_of_bucket(kind, bucket))) {
      if (!wanted) watches_.erase(key);
      if (!wanted || watches_.contains(key)) continue;
      const auto send = [key, this](Message& message) {
        message.set_verb(Message::WATCH);
        send_by_key(router_, key, message);
      };
      watches_.try_emplace(key, *this, send).first->second.retry.start();
    }
  }
}

void DhtClient::query(const Message& query, const Records& claimants) {
  for (const Record& claimant : claimants) send_by_key(router_, claimant.owner, query);
  if (!claimants.empty()) return;
  for (const Address key : with_mirror(key_of(record_name_in(query), Address())))
    send_by_key(router_, key, query);
}

void DhtClient::on_keys_moved() {
  if (puts_.empty() && watches_.empty() && server_.size() == 0) return;
  moved_timer_.set_at_latest(runtime_.after(kActOnMoveAfter));
  if (!settled_timer_.is_set()) settle_by_ = runtime_.after(kLongestWaitForQuiet);
  settled_timer_.set(std::min(runtime_.after(kQuietRing), settle_by_));
}

void DhtClient::adjust_to_ring() {
  server_.hand_over();
  // A ring that has only been shaken, as by movement, has lost no record.
  if (std::exchange(settled_keys_, router_.held_keys()) == router_.held_keys()) return;
  server_.recall();
  ask_again(/*offers_only=*/false);
}

// The node may have joined another ring, whose holders have never heard of it.
void DhtClient::ask_again(bool offers_only) {
  for (auto& [place, request] : puts_) {
    if (!offers_only || place.second.kind != Kind::kName) request.retry.start();
  }
  for (auto& [key, request] : watches_) request.retry.start();
}

void DhtClient::on_message(Address from, Address key, ByteView bytes) {
  if (inbox_.size() == kMaxInbox) return runtime_.drops.count(Drop::kTableFull);
  inbox_.push_back({from, key, copy_of(bytes)});
  inbox_timer_.set(runtime_.now);
}

void DhtClient::handle(const Arrival& arrival) {
  Message message;
  if (!parse_message(arrival.bytes, message, runtime_.drops)) return;
  const Address self = runtime_.self.address();
  const RecordName record_name = record_name_in(message);

  if (message.verb() == Message::PUT) return server_.on_put(arrival.from, arrival.key, message);
  if (message.verb() == Message::WATCH) return server_.on_watch(arrival.from, arrival.key, message);
  if (message.verb() == Message::RECALL) return server_.on_recall(arrival.key, message);
  if (message.verb() != Message::QUERY) {
    // An answer for a node that is gone ends at its neighbour on the ring.
    if (arrival.key == self) on_answer(arrival.from, message);
  } else if (std::ranges::count(with_mirror(key_of(record_name, Address())), arrival.key) > 0) {
    server_.on_query(arrival.from, message);
  } else if (const Record* own = listener_.own_record(record_name);
             own != nullptr && arrival.key == self) {
    listener_.on_asked(message);
    message.set_verb(Message::FOUND);
    message.set_query(message.id());
    own->add_to(message, runtime_.now);
    send_by_key(router_, arrival.from, message);
  }
}

void DhtClient::on_answer(Address from, const Message& message) {
  const Address key(message.key());
  if (message.verb() == Message::FOUND) {
    if (!listener_.is_open(message.query())) return;
    return listener_.on_found(message.query(),
                              message.id() != 0 ? std::optional(from) : std::nullopt,
                              open_records(message, runtime_));
  }

  const Records records = open_records(message, runtime_);
  for (const Record& record : records) {
    if (listener_.on_record(record) != Store::Outcome::kOutdated || record.owner == from) continue;
    // Its owner may have restarted and lost count, and the holders may have too.
    Message news;
    news.set_verb(Message::NEWS);
    listener_.watched().own_copy(record).add_to(news, runtime_.now);
    send_by_key(router_, record.owner, news);
  }

  if (const auto watch = watches_.find(key); watch != watches_.end()) {
    if (message.verb() == Message::MOVED) watch->second.retry.start();
    if (message.verb() == Message::NEWS && message.id() == watch->second.id)
      watch->second.retry.start(kWatchEvery);
  }
  if (message.verb() != Message::KEPT || !records.empty()) return;
  for (auto put = puts_.lower_bound({key, {}}); put != puts_.end() && put->first.first == key;
       ++put) {
    if (put->second.id != message.id()) continue;
    // It is looked at again only to be forgotten, if the record has ended meanwhile.
    put->second.retry.start(lifetime_of(put->first.second.kind) * 2);
    return listener_.on_stored(put->first.second);
  }
}

}  // namespace hopstack::directory
