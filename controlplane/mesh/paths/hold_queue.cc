#include "controlplane/mesh/paths/hold_queue.h"

namespace hopstack {
namespace {

// A link that goes down gives up all of its copies at once.
constexpr size_t kMaxFramesPerDestination = 256;

}  // namespace

void HoldQueue::hold(Address destination, Kind kind, ByteView bytes, bool is_urgent) {
  // Frames that are others' leave room for the host's packets.
  if (held_ >= (kind == Kind::kPacket ? kMaxHeld : kMaxHeld * 3 / 4) &&
      (kind == Kind::kFrame || holds(destination, kind) || !make_room()))
    return runtime_.drops.count(Drop::kHoldFull);
  Queue& queue = queues_[{destination, kind}];
  if (queue.items.size() >= (kind == Kind::kPacket ? kMaxPerDestination : kMaxFramesPerDestination))
    return runtime_.drops.count(Drop::kHoldFull);
  if (queue.timer == nullptr) {
    queue.timer = std::make_unique<Timer>(
        runtime_.timers, [this, destination, kind] { expire({destination, kind}); });
    queue.timer->set(runtime_.now + kLongestWait);
  }
  queue.items.push_back({copy_of(bytes), runtime_.now});
  queue.is_urgent |= is_urgent;
  ++held_;
}

// The first packet for a destination counts for more than the last of a long queue.
bool HoldQueue::make_room() {
  const auto size_of = [](const auto& entry) { return entry.second.items.size(); };
  std::vector<Item>& longest = std::ranges::max_element(queues_, {}, size_of)->second.items;
  if (longest.size() == 1) return false;
  longest.pop_back();
  --held_;
  runtime_.drops.count(Drop::kHoldFull);
  return true;
}

bool HoldQueue::holds(Address destination, Kind kind) const {
  return queues_.contains({destination, kind});
}

Time HoldQueue::urgent_since() const {
  Time since = kNever;
  for (const auto& [key, queue] : queues_) {
    if (queue.is_urgent) since = std::min(since, queue.items.front().since);
  }
  return since;
}

std::vector<Address> HoldQueue::destinations_in(Prefix prefix) const {
  std::vector<Address> destinations;
  for (auto queue = queues_.lower_bound({prefix.first(), Kind{}});
       queue != queues_.end() && prefix.holds(queue->first.first); ++queue) {
    if (destinations.empty() || destinations.back() != queue->first.first) {
      destinations.push_back(queue->first.first);
    }
  }
  return destinations;
}

void HoldQueue::release(Address destination, Kind kind) {
  const Order order{kind == Kind::kPacket ? Order::Kind::kSendPacket : Order::Kind::kForward};
  for (Item& item : take({destination, kind})) runtime_.order(order, std::move(item.bytes));
}

void HoldQueue::reject(Address destination, Kind kind, Drop reason) {
  for (Item& item : take({destination, kind})) refuse(kind, reason, std::move(item.bytes));
}

void HoldQueue::reject_after(Address destination, Duration patience) {
  const auto queue = queues_.find({destination, Kind::kPacket});
  if (queue == queues_.end()) return;
  queue->second.patience = patience;
  expire({destination, Kind::kPacket});
}

void HoldQueue::expire(const Key& key) {
  Queue& queue = queues_.at(key);
  const auto young =
      std::ranges::upper_bound(queue.items, runtime_.now - queue.patience, {}, &Item::since);
  if (young == queue.items.end()) return reject(key.first, key.second, Drop::kNoRoute);
  for (Item& item : std::span(queue.items.begin(), young))
    refuse(key.second, Drop::kNoRoute, std::move(item.bytes));
  held_ -= young - queue.items.begin();
  queue.items.erase(queue.items.begin(), young);
  queue.timer->set(queue.items.front().since + queue.patience);
}

void HoldQueue::refuse(Kind kind, Drop reason, Bytes bytes) {
  if (kind == Kind::kFrame) return runtime_.drops.count(reason);
  runtime_.order({.kind = Order::Kind::kRejectPacket, .reason = reason}, std::move(bytes));
}

std::vector<HoldQueue::Item> HoldQueue::take(const Key& key) {
  auto queue = queues_.extract(key);
  if (queue.empty()) return {};
  held_ -= queue.mapped().items.size();
  return std::move(queue.mapped().items);
}

}  // namespace hopstack
