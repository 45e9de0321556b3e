// How records get from their owners to those who want them. DhtClient is for a protocol that can
// route by key, and Flooding for the others.
#pragma once

#include "controlplane/mesh/directory/store.h"

namespace hopstack::directory {

class Distribution {
 public:
  class Listener {
   public:
    virtual ~Listener() = default;
    // A record of a watchable kind, or one of this node's own that another holds to be newer.
    virtual Store::Outcome on_record(const Record& record) = 0;
    virtual bool is_open(uint64_t query) const = 0;
    // `holder` is the node that answers, and is given with the last part of its answer.
    virtual void on_found(uint64_t query, std::optional<Address> holder,
                          const Records& records) = 0;
    // Another node has stored this node's record of that name.
    virtual void on_stored(const RecordName& record_name) = 0;
    virtual const Record* own_record(const RecordName& record_name) const = 0;
    // This node answers that query with a record of its own.
    virtual void on_asked(const wire::directory::Message& query) = 0;
    virtual const Store& watched() const = 0;
  };

  virtual ~Distribution() = default;

  // This node's own.
  virtual void put(const Record& record) = 0;
  virtual void watch(Kind kind, bool wanted) = 0;
  // One try. If there are `claimants`, only they are asked, and only about themselves.
  virtual void query(const wire::directory::Message& query, const Records& claimants) = 0;
  // How many holders answer a query, or zero if that cannot be known.
  virtual size_t answers_to_expect() const = 0;
  // Of the records that it holds for others.
  virtual size_t size() const = 0;
};

RecordName record_name_in(const wire::directory::Message& query);
bool is_name_query(ByteView bytes);
// The records of a message that can be believed. The others are counted as drops.
Records open_records(const wire::directory::Message& message, Runtime& runtime);
// Sends `message` as often as it takes to carry the records, and at least once. Only the last
// bears the message's id.
void send_in_parts(const wire::directory::Message& message, const Records& records, Time now,
                   const std::function<void(const wire::directory::Message&)>& send);

}  // namespace hopstack::directory
