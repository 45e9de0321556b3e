#include "controlplane/mesh/directory/store.h"

namespace hopstack::directory {

Store::Outcome Store::put(const Record& record) {
  const RecordName& record_name = record.entry.record_name;
  bool is_news = true;
  if (const auto known = records_.find({record_name, record.owner}); known != records_.end()) {
    if (known->second.is_newer_than(record)) return Outcome::kOutdated;
    if (!record.is_newer_than(known->second)) return Outcome::kKnown;
    is_news = known->second.entry != record.entry;
  } else if (size() >= kMaxRecords ||
             (!record_name.subject.empty() &&
              std::cmp_greater_equal(
                  std::distance(records_.lower_bound({record_name, Address()}),
                                records_.upper_bound({record_name, Address(Address::kMask)})),
                  kMaxPerSubject))) {
    runtime_.drops.count(Drop::kTableFull);
    return Outcome::kNoRoom;
  }
  records_[{record_name, record.owner}] = record;
  timer_.set_at_latest(record.expires);
  if (is_news) on_change_();
  return is_news ? Outcome::kChanged : Outcome::kRenewed;
}

Records Store::under(const RecordName& record_name) const {
  Records found;
  for (auto it = records_.lower_bound({record_name, Address()});
       it != records_.end() && it->first.first == record_name; ++it) {
    if (!it->second.entry.withdrawn) found.push_back(it->second);
  }
  return found;
}

Records Store::all() const {
  Records found;
  found.reserve(size());
  for (const auto& [place, record] : records_) found.push_back(record);
  return found;
}

// A sweep looks at all records, so there is one a second at most.
void Store::expire() {
  const size_t expired = std::erase_if(records_, [this](const auto& entry) {
    if (entry.second.expires <= runtime_.now) return true;
    timer_.set_at_latest(std::max(entry.second.expires, runtime_.now + 1s));
    return false;
  });
  if (expired > 0) on_change_();
}

}  // namespace hopstack::directory
