#include "dataplane/ports/trains.h"

#include <deque>

#include "dataplane/ports/socket_buffers.h"
#include "proto/wire/train.h"
#include "tests/catch.h"
#include "tests/dataplane/two_link_node.h"

namespace hopstack {
namespace {

// A port whose neighbour takes trains.
struct Choosing : TwoLinkNode {
  Choosing() { tables.apply(update::SetLink{kEast, PortId{1}, kToEast, 1500, true}); }

  Mbufs frames_of(const std::vector<size_t>& sizes, uint16_t flow) {
    pointers.clear();
    for (const size_t size : sizes) {
      FrameHeader header = make_header(FrameKind::kData, kSelf, kElsewhere, size - sizeof header);
      header.link = kToEast;
      header.flow_hash = flow;
      rte_mbuf& mbuf = mbufs.emplace_back();
      mbuf.buf_addr = &headers.emplace_back(header);
      mbuf.data_len = size;
      pointers.push_back(&mbuf);
    }
    return pointers;
  }
  uint64_t in_trains(const std::vector<size_t>& sizes, uint16_t flow = 1) {
    return choice.choose(frames_of(sizes, flow), PortId{1}, context, [this] { return is_drained; });
  }

  std::deque<FrameHeader> headers;
  std::deque<rte_mbuf> mbufs;
  std::vector<rte_mbuf*> pointers;
  DropCounters drops;
  std::unique_ptr<SocketBuffers> buffers = std::make_unique<SocketBuffers>();
  PortContext context{nullptr, drops, *buffers, &tables, Time(1h)};
  TrainChoice choice;
  bool is_drained = true;
};

}  // namespace

TEST_CASE_METHOD(Choosing, "a flow that has gone in a train stays in trains until it pauses") {
  CHECK(in_trains({1400, 1400}) == 0);
  CHECK(in_trains({1400, 1400, 1400, 300}) == 0b1111);
  CHECK(in_trains({100}) == 1);
  CHECK(in_trains({100}, 2) == 0);
  context.now += 2s;
  CHECK(in_trains({100}) == 0);
}

TEST_CASE_METHOD(Choosing, "a probe of the MTU is never part of a run") {
  const size_t probe = GENERATE(0, 2);
  const Mbufs frames = frames_of({1400, 1400, 1400, 100}, 1);
  headers[probe].flags_and_kind = static_cast<uint8_t>(FrameKind::kControl);
  CHECK(segmentable_run(frames) == std::max<size_t>(probe, 1));
}

TEST_CASE_METHOD(Choosing, "a flow does not move to trains while plain frames are still queued") {
  is_drained = false;
  CHECK(in_trains({1400, 1400, 1400, 1400}) == 0);
}

TEST_CASE_METHOD(Choosing, "a flow with frames too large for trains keeps its others out too") {
  CHECK(in_trains({1514 - kTrainOverhead + 1}) == 0);
  CHECK(in_trains({900, 900, 900, 900}) == 0);
}

TEST_CASE_METHOD(Choosing, "only the last frame of a run may be shorter") {
  CHECK(segmentable_run(frames_of({900, 900, 400, 400}, 1)) == 3);
  CHECK(segmentable_run(frames_of({400, 900}, 1)) == 1);
  CHECK(segmentable_run(frames_of(std::vector<size_t>(64, 1400), 1)) == 46);
}

TEST_CASE("frames that GRO has joined to a probe and its filler are all read") {
  const Bytes frame = TwoLinkNode::frame_from_west({});
  const ByteView datagram = ByteView(frame).subspan(kMacsSize);
  Bytes message = copy_of(bytes_of(TrainHeader::of(frame, 3, 3 * datagram.size())));
  append(message, datagram);
  message.resize(message.size() + datagram.size());
  append(message, datagram);

  std::vector<Bytes> frames;
  unpack_frames(message, [&](ByteView macs, ByteView rest) {
    append(frames.emplace_back(copy_of(macs)), rest);
  });
  CHECK(frames == std::vector{frame, frame});
}

}  // namespace hopstack
