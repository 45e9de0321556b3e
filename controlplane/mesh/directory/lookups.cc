#include "controlplane/mesh/directory/lookups.h"

#include "proto/directory.pb.h"

namespace hopstack::directory {
namespace {

constexpr int kMaxTries = 4;
constexpr Duration kTryEvery = 600ms;
// After a first answer, for the other holder or for another node of the same name.
constexpr Duration kWaitForOthers = 150ms;

}  // namespace

void Lookups::start(Distribution& spread, const RecordName& record_name, bool is_own,
                    Records claimants, Done done) {
  const auto lookup = lookups_.emplace(lookups_.end());
  lookup->spread = &spread;
  lookup->record_name = record_name;
  lookup->is_own = is_own;
  lookup->claimants = std::move(claimants);
  lookup->done = std::move(done);
  lookup->first_query = runtime_.random.next() / 2 + 1;
  lookup->timer.emplace(runtime_.timers, [this, lookup] { go_on(lookup); });
  lookup->timer->set(runtime_.now);
}

// That a name is missing is checked again, since its node may only just have started. That a
// topic has no subscribers is common, and is believed if both holders say so.
void Lookups::go_on(Place lookup) {
  const bool is_answered =
      !lookup->records.empty() || (lookup->record_name.kind == Kind::kSubscription &&
                                   lookup->answers >= lookup->spread->answers_to_expect());
  if (!is_answered && lookup->tries < kMaxTries) {
    lookup->answers = 0;
    lookup->timer->set(runtime_.now + kTryEvery);
    wire::directory::Message query;
    query.set_verb(wire::directory::Message::QUERY);
    query.set_is_repeat(lookup->tries > 0);
    query.set_id(lookup->first_query + lookup->tries++);
    query.set_kind(static_cast<wire::directory::Kind>(lookup->record_name.kind));
    query.set_subject(lookup->record_name.subject);
    query.set_asker_has_it(lookup->is_own);
    query.set_asker(runtime_.self.address().bits());
    return lookup->spread->query(query, lookup->claimants);
  }
  LookupResult found{.holders = std::move(lookup->holders)};
  for (const auto& [owner, record] : lookup->records) found.records.push_back(record);
  const Done done = std::move(lookup->done);
  lookups_.erase(lookup);
  done(found);
}

bool Lookups::is_open(uint64_t query) const {
  return std::ranges::any_of(lookups_,
                             [query](const Lookup& lookup) { return lookup.has_asked(query); });
}

void Lookups::on_found(uint64_t query, std::optional<Address> holder, const Records& records) {
  for (Lookup& lookup : lookups_) {
    if (!lookup.has_asked(query)) continue;
    for (const Record& record : records) {
      if (record.entry.record_name == lookup.record_name && !record.entry.withdrawn &&
          lookup.records.size() < Store::kMaxPerSubject) {
        lookup.records.emplace(record.owner, record);
      }
    }
    if (!holder) return;
    if (lookup.holders.size() < Store::kMaxPerSubject) lookup.holders.insert(*holder);
    const size_t expected =
        lookup.claimants.empty() ? lookup.spread->answers_to_expect() : lookup.claimants.size();
    const bool is_complete = ++lookup.answers == expected;
    if (!lookup.records.empty() ||
        (is_complete && lookup.record_name.kind == Kind::kSubscription)) {
      lookup.timer->set_at_latest(runtime_.now + (is_complete ? 0ms : kWaitForOthers));
    }
  }
}

}  // namespace hopstack::directory
