#include "controlplane/directory/directory.h"

namespace hopstack::directory {
namespace {

constexpr Duration kLifetimeAfterLeaving = 10s;

}  // namespace

Directory::Directory(Runtime& runtime, const KeyPair& identity, Links& links, Letters& letters,
                     KeyRouter* router, std::function<void()> on_change)
    : runtime_(runtime),
      identity_(identity),
      watched_(runtime, std::move(on_change)),
      lookups_(runtime) {
  Listener& listener = *this;
  if (router != nullptr) {
    ring_ = std::make_unique<RingSpread>(runtime, *router, listener);
  } else {
    flood_ = std::make_unique<FloodSpread>(runtime, links, letters, listener);
  }
}

Directory::Own& Directory::own(const Heading& heading) {
  const auto renew = [this, heading] {
    Own& mine = own_.at(heading);
    if (!mine.record.entry.withdrawn) return sign_and_put(mine, mine.record.entry);
    own_.erase(heading);
  };
  return own_.try_emplace(heading, runtime_.timers, renew).first->second;
}

void Directory::publish(const Entry& entry, std::function<void()> on_kept) {
  Own& mine = own(entry.heading);
  if (mine.record.entry == entry && !on_kept) return;
  if (on_kept) mine.on_kept.push_back(std::move(on_kept));
  sign_and_put(mine, entry);
}

void Directory::withdraw(const Heading& heading) {
  const auto found = own_.find(heading);
  if (found == own_.end() || found->second.record.entry.withdrawn) return;
  found->second.on_kept.clear();
  sign_and_put(found->second, {.heading = heading, .withdrawn = true});
}

void Directory::leave() {
  for (auto& [heading, mine] : own_) {
    Entry entry = mine.record.entry;
    entry.lifetime = kLifetimeAfterLeaving;
    entry.withdrawn |= heading.kind == Kind::kSubscription;
    sign_and_put(mine, entry);
  }
}

void Directory::sign_and_put(Own& mine, const Entry& entry) {
  mine.record = Record::sign(identity_, entry, ++sequence_, runtime_.now);
  mine.timer.set(runtime_.after(mine.record.entry.lifetime / 3));
  if (is_watchable(mine.record.entry.heading.kind)) watched_.put(mine.record);
  spread().put(mine.record);
}

Store::Outcome Directory::on_record(const Record& record) {
  if (record.owner == runtime_.self.address()) {
    answer_former_self(record);
    return Store::Outcome::kKnown;
  }
  return is_watchable(record.entry.heading.kind) ? watched_.put(record) : Store::Outcome::kKnown;
}

// No sequence is stored, so after a restart the node learns from others where it had got to.
void Directory::answer_former_self(const Record& record) {
  const Heading& heading = record.entry.heading;
  const Record* current = own_record(heading);
  if (current != nullptr ? !record.is_newer_than(*current) : record.entry.withdrawn) return;
  if (!corrections_.take(runtime_.now)) return;
  sequence_ = std::max(sequence_, record.sequence);
  sign_and_put(own(heading),
               current != nullptr ? current->entry : Entry{.heading = heading, .withdrawn = true});
}

void Directory::on_kept(const Heading& heading) {
  const auto found = own_.find(heading);
  if (found == own_.end()) return;
  for (const auto& kept : std::exchange(found->second.on_kept, {})) kept();
}

const Record* Directory::own_record(const Heading& heading) const {
  const auto found = own_.find(heading);
  return found != own_.end() ? &found->second.record : nullptr;
}

// A box that was set up afresh leaves its old record behind, so rivals for a name are asked.
void Directory::look_up(const Heading& heading, Lookups::Done done) {
  lookups_.start(spread(), heading, {}, [=, this, done = std::move(done)](const Found& found) {
    if (heading.kind != Kind::kName || found.records.size() < 2 || ring_ == nullptr)
      return done(found);
    lookups_.start(spread(), heading, found.records, done);
  });
}

}  // namespace hopstack::directory
