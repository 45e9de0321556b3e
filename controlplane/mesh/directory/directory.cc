#include "controlplane/mesh/directory/directory.h"

#include "proto/directory.pb.h"

namespace hopstack::directory {
namespace {

constexpr Duration kLifetimeAfterLeaving = 10s;

}  // namespace

Directory::Directory(Runtime& runtime, const KeyPair& identity, Links& links,
                     RoutedMessages& routed_messages, KeyRouter* router,
                     std::function<void()> on_change)
    : runtime_(runtime),
      identity_(identity),
      watched_(runtime, std::move(on_change)),
      lookups_(runtime) {
  Listener& listener = *this;
  if (router != nullptr) {
    ring_ = std::make_unique<DhtClient>(runtime, *router, listener);
  } else {
    flood_ = std::make_unique<Flooding>(runtime, links, routed_messages, listener);
  }
}

Directory::Own& Directory::own(const RecordName& record_name) {
  const auto renew = [this, record_name] {
    Own& mine = own_.at(record_name);
    if (!mine.record.entry.withdrawn) return sign_and_put(mine, mine.record.entry);
    own_.erase(record_name);
  };
  return own_.try_emplace(record_name, runtime_.timers, renew).first->second;
}

void Directory::publish(const Entry& entry, std::function<void()> on_stored) {
  Own& mine = own(entry.record_name);
  if (mine.record.entry == entry && !on_stored) return;
  if (on_stored) mine.on_stored.push_back(std::move(on_stored));
  sign_and_put(mine, entry);
}

void Directory::withdraw(const RecordName& record_name) {
  const auto found = own_.find(record_name);
  if (found == own_.end() || found->second.record.entry.withdrawn) return;
  found->second.on_stored.clear();
  sign_and_put(found->second, {.record_name = record_name, .withdrawn = true});
}

void Directory::leave() {
  for (auto& [record_name, mine] : own_) {
    Entry entry = mine.record.entry;
    entry.lifetime = kLifetimeAfterLeaving;
    entry.withdrawn |= record_name.kind == Kind::kSubscription;
    sign_and_put(mine, entry);
  }
}

void Directory::sign_and_put(Own& mine, const Entry& entry) {
  mine.record = Record::sign(identity_, entry, ++sequence_, runtime_.now);
  mine.timer.set(runtime_.after(mine.record.entry.lifetime / 3));
  if (is_watchable(mine.record.entry.record_name.kind)) watched_.put(mine.record);
  spread().put(mine.record);
}

Store::Outcome Directory::on_record(const Record& record) {
  if (record.owner == runtime_.self.address()) {
    answer_former_self(record);
    return Store::Outcome::kKnown;
  }
  return is_watchable(record.entry.record_name.kind) ? watched_.put(record)
                                                     : Store::Outcome::kKnown;
}

// No sequence is stored, so after a restart the node learns from others where it had got to.
void Directory::answer_former_self(const Record& record) {
  const RecordName& record_name = record.entry.record_name;
  const Record* current = own_record(record_name);
  if (current != nullptr ? !record.is_newer_than(*current) : record.entry.withdrawn) return;
  if (!corrections_.take(runtime_.now)) return;
  sequence_ = std::max(sequence_, record.sequence);
  sign_and_put(own(record_name), current != nullptr
                                     ? current->entry
                                     : Entry{.record_name = record_name, .withdrawn = true});
}

void Directory::on_stored(const RecordName& record_name) {
  const auto found = own_.find(record_name);
  if (found == own_.end()) return;
  for (const auto& kept : std::exchange(found->second.on_stored, {})) kept();
}

const Record* Directory::own_record(const RecordName& record_name) const {
  const auto found = own_.find(record_name);
  return found != own_.end() ? &found->second.record : nullptr;
}

bool Directory::has_own_name(const RecordName& record_name) const {
  const Record* record = own_record(record_name);
  return record_name.kind == Kind::kName && record != nullptr && !record->entry.withdrawn;
}

void Directory::on_asked(const wire::directory::Message& query) {
  const Address asker(query.asker());
  if (query.asker_has_it() && asker != runtime_.self.address() &&
      has_own_name(record_name_in(query))) {
    on_namesake(asker);
  }
}

// A machine that was set up afresh leaves its old record behind, so rivals for a name are asked.
void Directory::look_up(const RecordName& record_name, Lookups::Done done) {
  const bool is_own = has_own_name(record_name);
  lookups_.start(
      spread(), record_name, is_own, {},
      [=, this, done = std::move(done)](const LookupResult& found) {
        if (record_name.kind != Kind::kName || found.records.size() < 2 || ring_ == nullptr)
          return done(found);
        lookups_.start(spread(), record_name, is_own, found.records, done);
      });
}

}  // namespace hopstack::directory
