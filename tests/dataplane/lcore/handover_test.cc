// Real lcores and a control plane that hammers them, on ring devices that loop frames back.

#include <fcntl.h>

#include <random>
#include <thread>

#include "dataplane/lcore/dataplane.h"
#include "proto/base/descriptor.h"
#include "tests/catch.h"

namespace hopstack {
namespace {

constexpr Address kSelf{1};
constexpr MacAddress kMac{2, 0, 0, 0, 0, 1};
constexpr size_t kPorts = 3;
constexpr uint32_t kFrames = 60'000;
constexpr uint32_t kMaxInFlight = 200;

// The node is its own neighbour on each port.
update::SetLink loop_on(size_t port) {
  const auto label = static_cast<Label>(port + 1);
  return {label, static_cast<PortId>(port), {kMac, kMac, kEtherType, label}, 1500};
}

// Its size and its content follow from its number.
Bytes numbered_frame(uint32_t number) {
  const FrameHeader header =
      make_header(FrameKind::kHandshake, kSelf, Address(2 + number), 4 + number % 1200);
  Bytes frame = copy_of(bytes_of(header));
  append(frame, bytes_of(number));
  frame.resize(header.frame_size(), static_cast<uint8_t>(number));
  return frame;
}

}  // namespace

// Each frame gets a route of its own, published just before it. It loops through the ports, across
// lcores, and ends misdelivered. Meanwhile old routes are freed and the tables grow.
TEST_CASE("no frame is lost, damaged or ahead of its tables between the planes", "[handover]") {
  std::array<int, 2> tap{};
  REQUIRE(pipe2(tap.data(), O_NONBLOCK) == 0);
  const Descriptor reading(tap[0]);
  const Descriptor writing(tap[1]);
  Dataplane::Options options{.self = kSelf,
                             .cpus = {0, 0},
                             .memory = MemoryKind::kTransparentHugepages,
                             .host = {.tap = reading.get()}};
  options.cpus[1] = static_cast<int>(std::thread::hardware_concurrency()) - 1;
  for (size_t port = 0; port < kPorts; ++port) {
    options.ports.push_back({PortKind::kVdev, fmt::format("net_ring{}", port)});
  }
  const auto created = Dataplane::create(options);
  REQUIRE(message_of(created.status()).empty());
  Dataplane& dataplane = **created;
  dataplane.start_lcores();
  for (size_t port = 0; port < kPorts; ++port) {
    REQUIRE(dataplane.open_port(static_cast<PortId>(port)).ok());
    dataplane.serve_port(static_cast<PortId>(port), kMac, -1);
    REQUIRE(dataplane.submit({loop_on(port)}, {}));
  }

  uint64_t reported = 0;
  uint64_t wrong = 0;
  const auto take = [&](const Report& report, ByteView bytes) {
    if (report.kind == Report::Kind::kLinkBusy || report.kind == Report::Kind::kFrameSent) return;
    ++reported;
    const ByteView payload = header_of(bytes)->payload();
    const Bytes original = numbered_frame(load<uint32_t>(payload.data()));
    const bool right = report.reason == Drop::kMisdelivered &&
                       std::ranges::equal(payload, header_of(original)->payload());
    wrong += right ? 0 : 1;
  };
  const auto wait_for = [&](uint64_t ended) {
    const Time deadline = std::chrono::steady_clock::now() + 60s;
    while (dataplane.take_reports(take) || dataplane.drops().total() < ended) {
      if (std::chrono::steady_clock::now() > deadline) FAIL("frames are missing");
      if (dataplane.submit({}, {})) std::this_thread::sleep_for(20us);
    }
  };

  std::mt19937 random(Catch::rngSeed());
  for (uint32_t number = 0; number < kFrames;) {
    std::vector<TableUpdate> updates;
    std::vector<std::pair<Order, Bytes>> orders;
    for (const uint32_t end = std::min<uint32_t>(number + 1 + random() % 100, kFrames);
         number < end; ++number) {
      Labels labels(1 + random() % 12);
      std::ranges::generate(labels, [&] { return static_cast<Label>(1 + random() % kPorts); });
      updates.emplace_back(update::SetRoute{Address(2 + number), {labels}});
      updates.emplace_back(update::ClearRoute{Address(2 + number - 100 * kMaxInFlight)});
      updates.emplace_back(
          update::SetLink{static_cast<Label>(10 + number % 4000), PortId{0}, {}, 1500});
      orders.emplace_back(Order{Order::Kind::kForward}, numbered_frame(number));
    }
    std::ignore = dataplane.submit(std::move(updates), std::move(orders));
    wait_for(number - std::min(number, kMaxInFlight));
  }
  wait_for(kFrames);

  CHECK(dataplane.drops()[Drop::kMisdelivered] == kFrames);
  CHECK(dataplane.drops().total() == kFrames);
  CHECK(reported >= 256);
  CHECK(wrong == 0);
}

}  // namespace hopstack
