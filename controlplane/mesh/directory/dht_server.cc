#include "controlplane/mesh/directory/dht_server.h"

#include "controlplane/mesh/directory/ring_keys.h"
#include "proto/directory.pb.h"

namespace hopstack::directory {
namespace {

// The arc opposite one node's is seldom shared among more.
constexpr uint32_t kMaxRecalledHolders = 16;

DhtServer::Message message_with(DhtServer::Message::Verb verb, Address key,
                                const DhtServer::Message& answered = {}) {
  DhtServer::Message message;
  message.set_verb(verb);
  message.set_key(key.bits());
  message.set_id(answered.id());
  message.set_is_repeat(answered.is_repeat());
  return message;
}

}  // namespace

void send_by_key(KeyRouter& router, Address to, const wire::directory::Message& message) {
  router.send_to_key(to, as_bytes(message.SerializeAsString()), message.is_repeat());
}

void DhtServer::answer(Address to, const Message& message, const Records& records) {
  send_in_parts(message, records, runtime_.now,
                [&](const Message& part) { send_by_key(router_, to, part); });
}

void DhtServer::put_under(Address key, const Record& record) {
  answer(key, message_with(Message::PUT, key), {record});
}

void DhtServer::on_put(Address from, Address key, const Message& message) {
  Records newer;
  for (const Record& record : open_records(message, runtime_)) {
    if (std::ranges::count(keys_of(record), key) == 0)
      return runtime_.drops.count(Drop::kBadRecord);
    const Store::Outcome outcome = store_.put(record);
    if (outcome == Store::Outcome::kNoRoom) return;
    if (outcome == Store::Outcome::kOutdated) newer.push_back(store_.own_copy(record));
    if (outcome != Store::Outcome::kChanged) continue;
    for (auto watcher = watchers_.lower_bound({key, Address()});
         watcher != watchers_.end() && watcher->first.first == key; ++watcher) {
      if (watcher->second > runtime_.now)
        answer(watcher->first.second, message_with(Message::NEWS, key), {record});
    }
  }
  if (message.id() != 0) answer(from, message_with(Message::KEPT, key, message), newer);
}

void DhtServer::on_query(Address from, const Message& message) {
  Message found = message_with(Message::FOUND, Address(), message);
  found.set_query(message.id());
  answer(from, found, store_.under(record_name_in(message)));
}

void DhtServer::on_watch(Address from, Address key, const Message& message) {
  std::erase_if(watchers_, [this](const auto& watcher) { return watcher.second <= runtime_.now; });
  // Without a place among the watchers, it still gets all that there is each time that it asks.
  if (watchers_.size() < kMaxWatchers || watchers_.contains({key, from})) {
    watchers_[{key, from}] = runtime_.now + kWatchLifetime;
  }
  Records bucket = store_.all();
  std::erase_if(bucket, [key](const Record& record) {
    return !is_watchable(record.entry.record_name.kind) ||
           std::ranges::count(keys_of(record), key) == 0;
  });
  answer(from, message_with(Message::NEWS, key, message), bucket);
}

void DhtServer::hand_over() {
  const KeyRange held = router_.held_keys();
  for (const Record& record : store_.all()) {
    const std::array<Address, 2> keys = keys_of(record);
    const bool stays = held.holds(keys[0]) || held.holds(keys[1]);
    for (const Address key : keys) {
      // The node puts its own records again in any case.
      if (!held.holds(key) && (!stays || was_held_.holds(key)) &&
          record.owner != runtime_.self.address())
        put_under(key, record);
    }
    if (!stays) store_.erase(record);
  }
  was_held_ = held;
  std::erase_if(watchers_, [&](const auto& entry) {
    const auto [key, watcher] = entry.first;
    if (!held.holds(key)) send_by_key(router_, watcher, message_with(Message::MOVED, key));
    return !held.holds(key);
  });
}

void DhtServer::recall() {
  const KeyRange held = router_.held_keys();
  Message message = message_with(Message::RECALL, mirror_of(held.last));
  message.set_holders_left(kMaxRecalledHolders);
  send_by_key(router_, mirror_of(held.first), message);
}

void DhtServer::on_recall(Address first, Message message) {
  const KeyRange wanted{first, Address(message.key())};
  const KeyRange held = router_.held_keys();
  for (const Record& record : store_.all()) {
    for (const Address key : keys_of(record)) {
      if (wanted.holds(key) && !held.holds(mirror_of(key))) put_under(mirror_of(key), record);
    }
  }
  // Two steps on, since the key on the border may be either node's.
  const Address next(held.last.bits() + 2);
  if (!wanted.holds(next) || message.holders_left() <= 1) return;
  message.set_holders_left(std::min(message.holders_left(), kMaxRecalledHolders) - 1);
  send_by_key(router_, next, message);
}

}  // namespace hopstack::directory
