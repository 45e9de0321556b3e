#include "controlplane/mesh/directory/topics.h"

#include "controlplane/mesh/paths/session_message.h"
#include "controlplane/mesh/runtime/names.h"
#include "proto/directory.pb.h"
#include "proto/ip/ipv6.h"

namespace hopstack {
namespace {

using wire::directory::Publication;

// About two and a half seconds in all, which outlasts the mending of a path.
constexpr int kMaxOffers = 5;
constexpr size_t kRememberedOffers = 4096;
// More would overflow the room in which packets wait for their sessions.
constexpr size_t kOffersAtOnce = 64;

directory::RecordName record_name_of_topic(const std::string& topic) {
  return {directory::Kind::kSubscription, topic};
}

std::string as_session_message(const Publication& publication) {
  wire::directory::SessionMessage message;
  *message.mutable_publication() = publication;
  return message.SerializeAsString();
}

}  // namespace

absl::Status Topics::check(const std::string& topic) const {
  if (directory_.ring() == nullptr)
    return failure("this node's protocol cannot route by key; topics need \"ssr\"");
  if (is_valid_name(topic)) return absl::OkStatus();
  return failure("a topic has 1 to {} bytes, and no control characters", kMaxNameSize);
}

absl::StatusOr<Topics::SubscriptionId> Topics::subscribe(const std::string& topic,
                                                         Subscriber subscriber) {
  RETURN_IF_ERROR(check(topic));
  if (subscriptions_.size() == kMaxSubscriptions)
    return failure("a node has {} subscriptions at most", kMaxSubscriptions);
  const auto id = static_cast<SubscriptionId>(++serial_);
  directory_.publish({.record_name = record_name_of_topic(topic)}, subscriber.on_ready);
  subscriptions_[id] = {topic, std::move(subscriber)};
  return id;
}

void Topics::unsubscribe(SubscriptionId id) {
  const auto ended = subscriptions_.extract(id);
  const auto is_same = [&](const auto& other) {
    return other.second.topic == ended.mapped().topic;
  };
  if (ended && std::ranges::none_of(subscriptions_, is_same))
    directory_.withdraw(record_name_of_topic(ended.mapped().topic));
}

absl::Status Topics::publish(const std::string& topic, const std::string& data, bool any,
                             Done done) {
  RETURN_IF_ERROR(check(topic));
  if (data.size() > kMaxDataSize)
    return failure("a message has {} bytes at most, and this has {}", kMaxDataSize, data.size());
  if (publishing_.size() == kMaxPublishing)
    return failure("{} messages are on their way already", kMaxPublishing);

  Publication offer;
  offer.set_step(Publication::OFFERED);
  offer.set_id(runtime_.random.next());
  offer.set_topic(topic);
  offer.set_data(data);
  offer.set_name(runtime_.name);
  offer.set_any(any);
  const auto publishing = publishing_.insert(
      publishing_.end(), {offer.id(), as_session_message(offer), any, std::move(done)});

  directory_.look_up(
      record_name_of_topic(topic), [this, publishing](const directory::LookupResult& found) {
        publishing->receipt = {.subscribers = found.records.size(), .holders = found.holders};
        std::vector<Address>& untried = publishing->untried;
        for (const directory::Record& record : found.records) {
          untried.push_back(record.owner);
          std::swap(untried.back(), untried[runtime_.random.next() % untried.size()]);
        }
        go_on(publishing);
      });
  return absl::OkStatus();
}

void Topics::go_on(Place publishing) {
  if (publishing->any && !publishing->receipt.delivered_to.empty()) publishing->untried.clear();
  while (!publishing->untried.empty() &&
         publishing->tried.size() < (publishing->any ? 1 : kOffersAtOnce)) {
    const Address subscriber = publishing->untried.back();
    publishing->untried.pop_back();
    const auto offer = [=, this](int offers) {
      offers < kMaxOffers ? send_session_message(runtime_, subscriber, publishing->offer)
                          : on_outcome(publishing->id, subscriber, false);
    };
    publishing->tried.try_emplace(subscriber, runtime_, 150ms, 800ms, offer).first->second.start();
  }
  if (!publishing->tried.empty()) return;
  publishing->done(publishing->receipt);
  publishing_.erase(publishing);
}

void Topics::on_outcome(uint64_t id, Address subscriber, bool taken) {
  const auto publishing = std::ranges::find(publishing_, id, &Publishing::id);
  if (publishing == publishing_.end() || publishing->tried.erase(subscriber) == 0) return;
  if (taken) publishing->receipt.delivered_to.push_back(subscriber);
  go_on(publishing);
}

void Topics::on_publication(Address from, const Publication& publication) {
  if (publication.step() == Publication::OFFERED) return on_offer(from, publication);
  on_outcome(publication.id(), from, publication.step() == Publication::TAKEN);
}

void Topics::on_offer(Address from, const Publication& offer) {
  if (offer.data().size() > kMaxDataSize) return runtime_.drops.count(Drop::kBadMessage);
  std::vector<Subscription*> takers;
  for (auto& [id, subscription] : subscriptions_) {
    if (subscription.topic == offer.topic()) takers.push_back(&subscription);
  }
  std::ranges::sort(takers, {}, [](const Subscription* one) { return one->last_served; });

  const std::pair identity(from, offer.id());
  const bool is_repeat = std::ranges::find(taken_, identity) != taken_.end();
  bool is_taken = is_repeat;
  for (Subscription* taker : takers) {
    if (is_repeat || (is_taken && offer.any())) break;
    is_taken |= taker->subscriber.on_message({from, printable_name(offer.name()), offer.data()});
    taker->last_served = ++serial_;
  }
  if (!is_taken && !takers.empty()) return runtime_.drops.count(Drop::kHoldFull);
  if (is_taken && !is_repeat) {
    if (taken_.size() == kRememberedOffers)
      taken_.erase(taken_.begin(), taken_.begin() + kRememberedOffers / 4);
    taken_.push_back(identity);
  }
  Publication answer;
  answer.set_step(is_taken ? Publication::TAKEN : Publication::REFUSED);
  answer.set_id(offer.id());
  send_session_message(runtime_, from, as_session_message(answer));
}

}  // namespace hopstack
