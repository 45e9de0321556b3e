#include "dataplane/queues/queues.h"

#include <random>

#include "proto/ip/ecn.h"
#include "tests/catch.h"
#include "tests/dataplane/two_link_node.h"
#include "tests/packets.h"

namespace hopstack {
namespace {

struct SlowPort : TwoLinkNode {
  static constexpr size_t kCapacity = 1024;

  void set_queue(int id, Rate rate, std::optional<MacAddress> neighbour = std::nullopt) {
    tables.apply(update::SetQueue{
        static_cast<QueueId>(id),
        QueueSettings{{{PortId{0}, neighbour}}, rate, 0, std::make_shared<QueueCounters>()}});
  }
  bool offer(uint64_t source, uint16_t flow, size_t size = 1000, FrameKind kind = FrameKind::kData,
             const MacAddress& to = {2}) {
    FrameHeader header = make_header(kind, Address(source), kElsewhere, size - sizeof header);
    header.link.destination = to;
    header.flow_hash = flow;
    Bytes frame = copy_of(bytes_of(header));
    frame.resize(size);
    return queues.take_frame(tables, now, PortId{0}, frame);
  }
  void wait(Duration span) {
    for (const Time end = now + span; now < end; now += 1ms) {
      queues.release(tables, now, UINT_MAX, [this](QueueId, const auto&, ByteView frame) {
        sent.push_back(*header_of(frame));
      });
    }
  }
  size_t sent_by(uint64_t source) const {
    return std::ranges::count(sent, Address(source), &FrameHeader::source);
  }

  Time now{1h};
  Counters counters;
  const DropCounters& drops = counters.drops;
  Queues queues{kCapacity, counters};
  std::vector<FrameHeader> sent;
};

}  // namespace

TEST_CASE_METHOD(SlowPort,
                 "a device that opens many flows gets no more than its neighbour at home") {
  set_queue(2, Rate(1e6));
  constexpr uint16_t kModest = 0x0008;
  for (uint16_t flow = 0; now < Time(1h + 2s); wait(1ms)) {
    for (int i = 0; i < 3; ++i) offer(1, (flow += 1025) & ~kDeviceBitsOfHash, 130);
    if (now.time_since_epoch() % 20ms == 0ms) offer(1, kModest, 1000);
  }
  CHECK(std::ranges::count(sent, kModest,
                           [](const FrameHeader& one) { return one.flow_hash.get(); }) >= 98);
}

TEST_CASE_METHOD(SlowPort, "a flood of new flows neither starves another home nor fills memory") {
  set_queue(2, Rate(8e6));
  const size_t size = GENERATE(64, 1400);
  for (uint16_t flow = 0; flow < 60'000; wait(1ms)) {
    for (int i = 0; i < 60; ++i) offer(1, ++flow, size);
    offer(2, 7, 400);
  }
  CHECK(sent_by(2) >= 995);
  CHECK(drops[Drop::kQueueFull] > 0);
  const size_t before = sent.size();
  wait(2s);
  CHECK(queues.is_empty());
  CHECK((sent.size() - before) * size <= 256 << 10);
  CHECK(sent.size() + drops.total() == 61'000);
}

TEST_CASE_METHOD(SlowPort, "control frames go first, and count against the rate") {
  set_queue(2, Rate(8e5));
  for (int i = 0; i < 10; ++i) {
    CHECK(offer(1, 1));
    CHECK(!offer(1, 0, 1000, FrameKind::kControl));
  }
  wait(90ms);
  CHECK(sent.empty());
  wait(110ms);
  CHECK(sent.size() == 10);
}

TEST_CASE_METHOD(SlowPort, "a neighbour's rate holds within its port's") {
  set_queue(2, Rate(8e6));
  set_queue(3, Rate(1.6e6), MacAddress{4});
  for (int step = 0; step < 1000; ++step, wait(1ms)) {
    offer(1, 1, 1000, FrameKind::kData, {4});
    offer(2, 1);
  }
  CHECK(sent_by(1) == Approx(200).margin(10));
  CHECK(sent.size() == Approx(1000).margin(10));
}

TEST_CASE_METHOD(SlowPort,
                 "each flow stays in order and each frame is accounted for, whatever comes") {
  std::mt19937 random(Catch::rngSeed());
  for (int id = 2; id < 6; ++id)
    set_queue(id, Rate(1e6 * id), MacAddress{static_cast<uint8_t>(id)});
  std::map<uint32_t, size_t> sizes;  // of each flow's last frame; they grow
  size_t offered = 0;
  for (; offered < 50'000; ++offered) {
    const uint16_t flow = random() % 3 == 0 ? random() % 40 : random() % 5000;
    offer(flow % 7, flow, 60 + ++sizes[flow], FrameKind::kData,
          {static_cast<uint8_t>(2 + flow % 4)});
    if (random() % 20 == 0) wait(1ms);
  }
  for (int id = 2; id < 6; ++id) tables.apply(update::SetQueue{static_cast<QueueId>(id)});
  wait(1ms);
  CHECK(sent.size() + drops.total() == offered);
  sizes.clear();
  CHECK(std::ranges::all_of(sent, [&](const FrameHeader& frame) {
    return std::exchange(sizes[frame.flow_hash.get()], frame.frame_size()) < frame.frame_size();
  }));
}

TEST_CASE("a mark keeps IPv4's checksum right, and is refused where the sender takes none") {
  Bytes packet = tcp_packet("192.0.2.1", "192.0.2.2");
  CHECK(!mark_congestion(packet));
  packet[1] = GENERATE(1, 2, 3, 0xba);
  store<uint16_t>(&packet[10], 0);
  store(&packet[10], plain_checksum(ByteView(packet).first(20)));
  const uint8_t service = packet[1];
  REQUIRE(mark_congestion(packet));
  CHECK(packet[1] == (service | 3));
  CHECK(plain_checksum(ByteView(packet).first(20)).get() == 0);
}

}  // namespace hopstack
