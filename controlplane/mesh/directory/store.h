// A bounded set of records, with the newest of each owner under each record name, until it expires.
#pragma once

#include <map>

#include "controlplane/mesh/directory/record.h"
#include "controlplane/mesh/runtime/runtime.h"

namespace hopstack::directory {

class Store {
 public:
  static constexpr size_t kMaxRecords = 8192;
  static constexpr size_t kMaxPerSubject = 1024;

  enum class Outcome : uint8_t {
    kChanged,  // it says something new
    kRenewed,
    kKnown,
    kOutdated,
    kNoRoom,
  };

  // `on_change` is called when a record says something new, and when one expires.
  explicit Store(
      Runtime& runtime, std::function<void()> on_change = [] {})
      : runtime_(runtime),
        on_change_(std::move(on_change)),
        timer_(runtime.timers, [this] { expire(); }) {}

  Outcome put(const Record& record);
  void erase(const Record& record) { records_.erase({record.entry.record_name, record.owner}); }

  // The store's version of `record`, which must have one.
  const Record& own_copy(const Record& record) const {
    return records_.at({record.entry.record_name, record.owner});
  }
  bool has(const RecordName& record_name, Address owner) const {
    return records_.contains({record_name, owner});
  }
  // By owner, and without those that are withdrawn.
  Records under(const RecordName& record_name) const;
  Records all() const;
  size_t size() const { return records_.size(); }

 private:
  void expire();

  Runtime& runtime_;
  const std::function<void()> on_change_;
  std::map<std::pair<RecordName, Address>, Record> records_;
  Timer timer_;
};

}  // namespace hopstack::directory
