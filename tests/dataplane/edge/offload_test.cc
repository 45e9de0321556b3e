#include "dataplane/edge/offload.h"

#include "tests/catch.h"
#include "tests/packets.h"

namespace hopstack {
namespace {

struct Stream {
  std::string source;
  std::string destination;

  Bytes packet(uint32_t sequence, size_t size, uint8_t flags = 0x10) const {
    return tcp_packet(source, destination,
                      {sequence, size, flags, static_cast<uint16_t>(sequence / 1000)});
  }
};

auto streams() {
  return Catch::Generators::values<Stream>({{"10.0.0.1", "10.0.0.2"}, {"fd00::1", "fd00::2"}});
}

std::vector<Bytes> segments_of(const OffloadHeader& offload, Bytes packet) {
  std::vector<Bytes> segments;
  REQUIRE(segment(offload, packet, [&](ByteView headers, ByteView rest) {
    append(segments.emplace_back(copy_of(headers)), rest);
  }));
  return segments;
}

std::vector<std::pair<OffloadHeader, Bytes>> joined(std::vector<Bytes> packets) {
  std::vector<std::pair<OffloadHeader, Bytes>> delivered;
  const auto deliver = [&](const OffloadHeader& offload, ByteSpan packet) {
    delivered.emplace_back(offload, copy_of(packet));
  };
  const auto coalescer = std::make_unique<Coalescer>();
  for (Bytes& packet : packets) coalescer->add(packet, deliver);
  coalescer->flush(deliver);
  return delivered;
}

TEST_CASE("packets of a stream are joined into one, which segments into the same packets") {
  const Stream stream = GENERATE(streams());
  const std::vector packets{stream.packet(0, 1000), stream.packet(1000, 1000),
                            stream.packet(2000, 333, 0x18)};
  const auto delivered = joined(packets);
  REQUIRE(delivered.size() == 1);
  CHECK(delivered[0].first.segment_size == 1000);
  CHECK(segments_of(delivered[0].first, delivered[0].second) == packets);
}

TEST_CASE("a gap, a flag, another stream or a wrong checksum is not joined over") {
  const Stream stream = GENERATE(streams());
  Bytes damaged = stream.packet(1000, 1000);
  ++damaged.back();
  const Bytes other = Stream{stream.destination, stream.source}.packet(1000, 1000);
  for (const Bytes& next : {stream.packet(1001, 1000), stream.packet(1000, 1000, 0x11),
                            stream.packet(1000, 1001), other, damaged}) {
    const auto delivered = joined({stream.packet(0, 1000), next});
    REQUIRE(delivered.size() == 2);
    CHECK(delivered[0].second == stream.packet(0, 1000));
    CHECK(delivered[1].second == next);
  }
}

TEST_CASE("a joined packet stays within 64 KB") {
  const Stream stream = GENERATE(streams());
  std::vector<Bytes> packets(100);
  for (uint32_t i = 0; i < packets.size(); ++i) packets[i] = stream.packet(i * 1000, 1000);
  std::vector<Bytes> again;
  for (const auto& [offload, packet] : joined(packets)) {
    CHECK(packet.size() <= UINT16_MAX);
    std::ranges::move(segments_of(offload, packet), std::back_inserter(again));
  }
  CHECK(again == packets);
}

}  // namespace
}  // namespace hopstack
