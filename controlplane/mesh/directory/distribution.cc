#include "controlplane/mesh/directory/distribution.h"

#include "proto/directory.pb.h"

namespace hopstack::directory {
namespace {

// Checking so many signatures holds the node up for a few milliseconds.
constexpr int kMaxRecordsPerMessage = 24;

}  // namespace

RecordName record_name_in(const wire::directory::Message& query) {
  return {static_cast<Kind>(query.kind()), query.subject()};
}

bool is_name_query(ByteView bytes) {
  wire::directory::Message message;
  return message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size())) &&
         message.verb() == wire::directory::Message::QUERY &&
         record_name_in(message).kind != Kind::kSubscription;
}

Records open_records(const wire::directory::Message& message, Runtime& runtime) {
  Records records;
  for (int i = 0; i < std::min(message.records_size(), kMaxRecordsPerMessage); ++i) {
    if (auto record = Record::open(message.records(i), runtime.now))
      records.push_back(*std::move(record));
  }
  runtime.drops.count(Drop::kBadRecord, message.records_size() - records.size());
  return records;
}

void send_in_parts(const wire::directory::Message& message, const Records& records, Time now,
                   const std::function<void(const wire::directory::Message&)>& send) {
  wire::directory::Message part = message;
  part.clear_id();
  for (const Record& record : records) {
    if (part.records_size() == kMaxRecordsPerMessage) {
      send(part);
      part.clear_records();
    }
    if (record.expires > now) record.add_to(part, now);
  }
  part.set_id(message.id());
  send(part);
}

}  // namespace hopstack::directory
