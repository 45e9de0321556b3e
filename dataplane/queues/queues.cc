#include "dataplane/queues/queues.h"

#include "proto/ip/ecn.h"
#include "proto/ip/packet.h"

namespace hopstack {
namespace {

constexpr Duration kLongestBacklog = 250ms;
constexpr double kLeastBytes = 256 << 10;
constexpr double kMostBytes = 4 << 20;
// How much may be sent at once: after a pause, and to make up for an lcore that was late.
constexpr Duration kBurstAfterPause = 1ms;
constexpr Duration kBurstWhenLate = 5ms;
// Control frames delay the others by no more than this.
constexpr Duration kMostDebt = 250ms;

bool is_mesh_frame(ByteView frame) {
  return frame.size() >= sizeof(FrameHeader) &&
         load<LinkHeader>(frame.data()).ether_type.get() == kEtherType;
}

FairQueues::Key key_of(Address source, Address destination, uint16_t flow_hash) {
  return {source.bits(), destination.bits(), uint64_t{flow_hash} & kDeviceBitsOfHash, flow_hash};
}

// A port with a twin sends the host's frames too, which count as one more source.
FairQueues::Key key_of(ByteView frame) {
  if (is_mesh_frame(frame)) {
    const auto& header = *reinterpret_cast<const FrameHeader*>(frame.data());
    if (header.kind() != FrameKind::kData)
      return {FairQueues::kControl, header.source().bits(), header.destination().bits(), 0};
    return key_of(header.source(), header.destination(), header.flow_hash.get());
  }
  const ByteView packet = frame.subspan(kEthernetHeaderSize);
  const std::optional<IpPacket> ip = IpPacket::of(packet);
  return key_of({}, {}, ip ? flow_hash_of(*ip, packet, 0) : 0);
}

bool mark(QueueId id, ByteSpan bytes) {
  if (id < QueueId::kFirstForFrames) return mark_congestion(bytes);
  return is_mesh_frame(bytes) ? reinterpret_cast<FrameHeader*>(bytes.data())->mark_congestion()
                              : mark_congestion(bytes.subspan(kEthernetHeaderSize));
}

}  // namespace

void Queues::reserve() {
  fair_.reserve();
  waiting_.reserve(kMaxQueues);
}

bool Queues::take_frame(const Tables& tables, Time now, PortId port, ByteView frame) {
  if (frame.size() < kEthernetHeaderSize) return false;
  const auto neighbour = load<MacAddress>(frame.data());
  const std::optional<QueueId> own = tables.queue_to(port, neighbour);
  const std::optional<QueueId> shared = tables.queue_of(port);
  if (is_mesh_frame(frame) &&
      reinterpret_cast<const FrameHeader*>(frame.data())->kind() == FrameKind::kControl) {
    for (const std::optional<QueueId> id : {own, shared}) {
      if (id && tables.queue(*id)->counts_control_frames &&
          free_at_[index_of(*id)] < now + kMostDebt)
        charge(*id, *tables.queue(*id), now, frame.size());
    }
    return false;
  }
  const std::optional<QueueId> id = own ? own : shared;
  if (!id) return false;
  // The frame has been counted as sent, which it is not until it leaves.
  const Label link = is_mesh_frame(frame) ? tables.link_to(port, neighbour) : Label::kNone;
  if (link != Label::kNone) meter_[link].sent.add(-frame.size());
  add(*id, *tables.queue(*id), now, key_of(frame), frame, {.port = port, .link = link});
  return true;
}

void Queues::take_packet(const Tables& tables, Time now, QueueId id, ByteView packet,
                         const Metadata& metadata) {
  add(id, *tables.queue(id), now, key_of(metadata.peer, {}, metadata.flow_hash), packet, metadata);
}

void Queues::add(QueueId id, const QueueSettings& settings, Time now, const FairQueues::Key& key,
                 ByteView bytes, const Metadata& metadata) {
  settings.counters->offered_bytes.add(bytes.size());
  if (std::ranges::find(waiting_, id) == waiting_.end()) {
    waiting_.push_back(id);
    free_at_[index_of(id)] = std::max(free_at_[index_of(id)], now - kBurstAfterPause);
  }
  const auto shed = [this](QueueId from) {
    fair_.shed(from);
    drops_.count(Drop::kQueueFull);
  };
  while (!fair_.has_room()) {
    const QueueId longest =
        std::ranges::max(waiting_, {}, [this](QueueId one) { return fair_.frames_in(one); });
    if (fair_.frames_in(longest) == 0) return drops_.count(Drop::kQueueFull);
    shed(longest);
  }
  fair_.push(id, key, now, bytes, metadata);
  const double most =
      std::clamp(settings.rate.bytes_in(std::max(kLongestBacklog, settings.target * 3 / 2)),
                 kLeastBytes, kMostBytes);
  while (static_cast<double>(fair_.bytes_in(id)) > most || fair_.frames_in(id) > capacity_ / 2)
    shed(id);
}

void Queues::charge(QueueId id, const QueueSettings& settings, Time now, size_t size) {
  Time& free_at = free_at_[index_of(id)];
  free_at =
      std::max(free_at, now - kBurstWhenLate) + settings.rate.time_for(size + settings.overhead);
  settings.counters->sent_bytes.add(size);
}

Time Queues::next_release() const {
  Time next = kNever;
  for (const QueueId id : waiting_) next = std::min(next, free_at_[index_of(id)]);
  return next;
}

// The queues take turns. A neighbour's can lead into its port's, which then joins the list.
unsigned Queues::release(const Tables& tables, Time now, unsigned most, Send send) {
  unsigned count = 0;
  for (size_t passed = 0; count < most && passed < waiting_.size();) {
    const QueueId id = waiting_[turn_ %= waiting_.size()];
    if (fair_.frames_in(id) == 0) {
      waiting_.erase(waiting_.begin() + static_cast<ptrdiff_t>(turn_));
      continue;
    }
    if (free_at_[index_of(id)] > now && tables.queue(id) != nullptr) {
      ++passed;
    } else {
      release_one(tables, now, id, send);
      ++count;
      passed = 0;
    }
    ++turn_;
  }
  return count;
}

void Queues::leave(QueueId id, FairQueues::Item& item, Send send) {
  if (item.metadata.link != Label::kNone) meter_[item.metadata.link].sent.add(item.size);
  send(id, item.metadata, item.bytes());
}

void Queues::release_one(const Tables& tables, Time now, QueueId id, Send send) {
  const auto [item, codel, is_last] = fair_.pop(id);
  const QueueSettings* settings = tables.queue(id);
  if (settings == nullptr) return leave(id, item, send);

  QueueCounters& counters = *settings->counters;
  const Duration waited = now - item.since;
  const Duration usual = counters.delay_at(now);
  counters.delay.store(usual + (waited - usual) / 16, std::memory_order_relaxed);
  counters.last_sent.store(now, std::memory_order_relaxed);
  // On a lopsided line, a download's acknowledgements would otherwise fill the way up.
  if (!is_last && waited > QueueSettings::kTarget && id >= QueueId::kFirstForFrames &&
      is_mesh_frame(item.bytes()) && load<FrameHeader>(item.room.data()).may_be_superseded()) {
    return drops_.count(Drop::kSuperseded);
  }
  if (codel.signals(now, waited, is_last, settings->rate, settings->target)) {
    if (!mark(id, item.bytes())) return drops_.count(Drop::kCongestion);
    counters.marks.add();
  }
  charge(id, *settings, now, item.size);

  const Metadata metadata = item.metadata;
  const std::optional<QueueId> next =
      settings->exit && settings->exit->neighbour ? tables.queue_of(metadata.port) : std::nullopt;
  if (!next) return leave(id, item, send);
  BufferStorage storage;
  const ByteView frame = storage.fill(item.bytes()).bytes();
  add(*next, *tables.queue(*next), now, key_of(frame), frame, metadata);
}

}  // namespace hopstack
