// A control plane that hammers real lcores.
#include <random>

#include "tests/catch.h"
#include "tests/dataplane/lcore/looped_dataplane.h"

namespace hopstack {
namespace {

constexpr uint32_t kFrames = 60'000;
constexpr uint32_t kMaxInFlight = 200;

// Its size and its content follow from its number.
Bytes numbered_frame(uint32_t number) {
  const FrameHeader header = make_header(FrameKind::kHandshake, LoopedDataplane::kSelf,
                                         Address(2 + number), 4 + number % 1200);
  Bytes frame = copy_of(bytes_of(header));
  append(frame, bytes_of(number));
  frame.resize(header.frame_size(), static_cast<uint8_t>(number));
  return frame;
}

}  // namespace

// Each frame gets a route of its own, published just before it. It loops through the ports, across
// lcores, and ends misdelivered. Meanwhile old routes are freed and the tables grow.
TEST_CASE("no frame is lost, damaged or ahead of its tables between the planes", "[handover]") {
  const LoopedDataplane& dataplane = LoopedDataplane::get();
  const DropCounters before = dataplane->drops();

  uint64_t reported = 0;
  uint64_t wrong = 0;
  const auto take = [&](const Report& report, ByteView bytes) {
    if (report.kind != Report::Kind::kUndeliverable) return;
    ++reported;
    const ByteView payload = header_of(bytes)->payload();
    const Bytes original = numbered_frame(load<uint32_t>(payload.data()));
    const bool right = report.reason == Drop::kMisdelivered &&
                       std::ranges::equal(payload, header_of(original)->payload());
    wrong += right ? 0 : 1;
  };
  const auto wait_for = [&](uint64_t ended) {
    dataplane.wait_until([&] { return dataplane->drops().total() >= before.total() + ended; },
                         take);
  };

  std::mt19937 random(Catch::rngSeed());
  for (uint32_t number = 0; number < kFrames;) {
    std::vector<TableUpdate> updates;
    std::vector<std::pair<Order, Bytes>> orders;
    for (const uint32_t end = std::min<uint32_t>(number + 1 + random() % 100, kFrames);
         number < end; ++number) {
      Labels labels(1 + random() % 12);
      std::ranges::generate(
          labels, [&] { return static_cast<Label>(1 + random() % LoopedDataplane::kPorts); });
      updates.emplace_back(update::SetRoute{Address(2 + number), {labels}});
      updates.emplace_back(update::ClearRoute{Address(2 + number - 100 * kMaxInFlight)});
      updates.emplace_back(
          update::SetLink{static_cast<Label>(10 + number % 4000), PortId{0}, {}, 1500});
      orders.emplace_back(Order{Order::Kind::kForward}, numbered_frame(number));
    }
    std::ignore = dataplane->submit(std::move(updates), std::move(orders));
    wait_for(number - std::min(number, kMaxInFlight));
  }
  wait_for(kFrames);

  CHECK(dataplane->drops()[Drop::kMisdelivered] == before[Drop::kMisdelivered] + kFrames);
  CHECK(dataplane->drops().total() == before.total() + kFrames);
  CHECK(reported >= 256);
  CHECK(wrong == 0);
}

}  // namespace hopstack
