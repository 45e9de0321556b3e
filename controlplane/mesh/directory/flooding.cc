#include "controlplane/mesh/directory/flooding.h"

#include "controlplane/mesh/runtime/messages.h"
#include "proto/directory.pb.h"

namespace hopstack::directory {
namespace {

// About 7 % of 1 Mbit/s, for all askers together. Half of the burst is kept for the modest ones.
constexpr Duration kQueryEvery = 20ms;
constexpr int kBurstOfQueries = 400;
// A home's allowance for names stays within these.
constexpr Duration kModestQueryEvery = 125ms;
constexpr int kBurstOfModestQueries = 300;
// All that the rate limit lets in within 12 s.
constexpr size_t kRememberedQueries = 1024;

}  // namespace

Flooding::Flooding(Runtime& runtime, Links& links, RoutedMessages& routed_messages,
                   Listener& listener)
    : runtime_(runtime),
      links_(links),
      routed_messages_(routed_messages),
      listener_(listener),
      queries_(kQueryEvery),
      asked_(kModestQueryEvery) {}

void Flooding::put(const Record& record) {
  if (!is_watchable(record.entry.record_name.kind)) return;
  Message message;
  message.set_verb(Message::PUT);
  record.add_to(message, runtime_.now);
  flood(message, std::nullopt);
}

void Flooding::query(const Message& query, const Records& /*claimants*/) {
  on_query(query, std::nullopt);
}

void Flooding::on_neighbour_up(NodeId neighbour) {
  newcomers_
      .try_emplace(neighbour, runtime_, 200ms, 10s,
                   [=, this](int attempts) { introduce(neighbour, attempts); })
      .first->second.start();
}

// The neighbour may not hold the link to be up yet, so this goes on until it answers.
void Flooding::introduce(NodeId neighbour, int attempts) {
  const Neighbour* known = links_.neighbour(neighbour);
  if (known == nullptr || listener_.watched().size() == 0) {
    newcomers_.erase(neighbour);
    return;
  }
  Message message;
  message.set_verb(Message::PUT);
  message.set_id(attempts + 1);
  send_in_parts(message, listener_.watched().all(), runtime_.now, [&](const Message& part) {
    links_.send(known->label, Channel::kDirectory, part.SerializeAsString());
  });
}

void Flooding::on_message(const Neighbour& from, ByteView bytes) {
  Message message;
  if (!parse_message(bytes, message, runtime_.drops)) return;
  if (message.verb() == Message::PUT) return on_put(from, message);
  if (message.verb() == Message::QUERY) return on_query(message, from.id);
  if (message.verb() != Message::KEPT) return runtime_.drops.count(Drop::kBadMessage);
  newcomers_.erase(from.id);
}

void Flooding::on_put(const Neighbour& from, const Message& message) {
  Message onward;
  Message back;
  onward.set_verb(Message::PUT);
  back.set_verb(Message::PUT);
  for (const Record& record : open_records(message, runtime_)) {
    if (!is_watchable(record.entry.record_name.kind)) continue;
    const Store::Outcome outcome = listener_.on_record(record);
    if (outcome <= Store::Outcome::kRenewed) record.add_to(onward, runtime_.now);
    if (outcome == Store::Outcome::kOutdated)
      listener_.watched().own_copy(record).add_to(back, runtime_.now);
  }
  if (!onward.records().empty()) flood(onward, from.id);
  if (!back.records().empty())
    links_.send(from.label, Channel::kDirectory, back.SerializeAsString());
  if (message.id() == 0) return;
  Message kept;
  kept.set_verb(Message::KEPT);
  kept.set_id(message.id());
  links_.send(from.label, Channel::kDirectory, kept.SerializeAsString());
}

bool Flooding::admit_query(Address asker) {
  const bool is_modest = asked_.take(runtime_.now, asker, kBurstOfModestQueries);
  if (queries_.take(runtime_.now, is_modest ? kBurstOfQueries : kBurstOfQueries / 2)) return true;
  is_modest ? runtime_.drops.count(Drop::kRateLimited) : refuse_question_of(asker, runtime_);
  return false;
}

void Flooding::on_query(const Message& message, std::optional<NodeId> from) {
  if (std::ranges::find(seen_queries_, message.id()) != seen_queries_.end()) return;
  if (!admit_query(Address(message.asker()))) return;
  if (seen_queries_.size() == kRememberedQueries) seen_queries_.pop_front();
  seen_queries_.push_back(message.id());
  flood(message, from);

  const Record* own = listener_.own_record(record_name_in(message));
  if (own == nullptr) return;
  listener_.on_asked(message);
  Message found;
  found.set_verb(Message::FOUND);
  found.set_id(message.id());
  found.set_query(message.id());
  own->add_to(found, runtime_.now);
  routed_messages_.send(Address(message.asker()), RoutedType::kDirectory,
                        as_bytes(found.SerializeAsString()));
}

void Flooding::on_routed_message(Address from, ByteView bytes) {
  Message message;
  if (!parse_message(bytes, message, runtime_.drops)) return;
  // Anyone can replay a routed message, so no signature is checked unless its query is open.
  if (listener_.is_open(message.query()))
    listener_.on_found(message.query(), from, open_records(message, runtime_));
}

void Flooding::flood(const Message& message, std::optional<NodeId> but) {
  std::vector<NodeId> to;
  for (const Neighbour& neighbour : links_.neighbours()) {
    if (neighbour.id != but) to.push_back(neighbour.id);
  }
  links_.multicast(to, message.SerializeAsString(), Channel::kDirectory);
}

}  // namespace hopstack::directory
