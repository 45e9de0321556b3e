#include "tools/lab/rig/cross_traffic.h"

namespace hopstack {
namespace {

// Traffic that keeps exact time would lock into step with the queue, and always or never find room.
constexpr Duration kAckJitter = 1ms;

}  // namespace

void CrossTraffic::set_load(Time now, size_t flows, Rate rate, Duration round_trip) {
  while (flows_.size() < flows) flows_.push_back({++flows_begun_, now + dice_.up_to(round_trip)});
  flows_.resize(flows);
  round_trip_ = round_trip;
  rate_ = rate;
  next_steady_ = rate > Rate() ? now : kNever;
}

void CrossTraffic::send_due(Time now, absl::FunctionRef<void(const Packet&)> send) {
  for (; next_steady_ <= now; next_steady_ += dice_.up_to(2 * rate_.time_for(kFrameSize))) send({});
  for (TcpFlow& flow : flows_) {
    if (flow.starts <= now) flow.starts = kNever;
    if (flow.starts != kNever) continue;
    acknowledge(now, flow);
    for (; !flow.acks.empty() && flow.acks.front().first <= now; flow.acks.pop_front())
      flow.sender.take(now, flow.acks.front().second);
    while (const std::optional<SentSegment> segment = flow.sender.poll(now))
      send({flow.number, *segment});
  }
}

void CrossTraffic::on_passed(Time now, const Packet& packet) {
  const auto flow = std::ranges::find(flows_, packet.flow, &TcpFlow::number);
  if (flow == flows_.end()) return;
  flow->receiver.take(now, packet.segment);
  acknowledge(now, *flow);
}

void CrossTraffic::acknowledge(Time now, TcpFlow& flow) {
  if (const std::optional<TcpAck> ack = flow.receiver.poll(now))
    flow.acks.emplace_back(now + round_trip_ + dice_.up_to(kAckJitter), *ack);
}

Time CrossTraffic::next_deadline() const {
  Time next = next_steady_;
  for (const TcpFlow& flow : flows_) {
    next = std::min({next, flow.starts, flow.sender.next_deadline(), flow.receiver.next_deadline(),
                     flow.acks.empty() ? kNever : flow.acks.front().first});
  }
  return next;
}

}  // namespace hopstack
