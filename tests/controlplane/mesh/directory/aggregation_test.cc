#include <fmt/format.h>

#include <ranges>

#include "controlplane/config/json.h"
#include "tests/catch.h"
#include "tests/mesh.h"

namespace hopstack {
namespace {

constexpr Duration kPeriod = 10s;

// Each node but the first reads its own number once a period, and the first subscribes.
class Sensors {
 public:
  explicit Sensors(Mesh& mesh) : network_(mesh.start().network()) {
    mesh.drive("0", [this](Node& node, Time now) {
      const auto take = [this](const Topics::Message& message) {
        summaries.push_back(Json::parse(message.data));
        return true;
      };
      REQUIRE(node.topics(now).subscribe("heat", {[] {}, take}).ok());
    });
  }

  void run(int periods) {
    summaries.clear();
    for (int period = 0; period < periods; ++period) {
      for (NodeIndex sensor = 1; sensor < network_.size(); ++sensor) {
        network_.run_for(kPeriod / (network_.size() - 1));
        if (network_.simulated(sensor) == nullptr) continue;
        network_.drive(sensor, [&](Node& node) {
          REQUIRE(
              node.aggregation(network_.now()).add("heat", std::to_string(sensor), kPeriod).ok());
        });
      }
    }
  }

  std::vector<Json> summaries;

 private:
  Network& network_;
};

TEST_CASE("of 1,000 sensors, a subscriber gets one message a period, and no node more than 50",
          "[large]") {
  Mesh mesh("generate: {shape: power-law, nodes: 1001}");
  Sensors sensors(mesh);
  sensors.run(7);
  std::map<Address, int> messages;
  mesh.network().on_transmission = [&](NodeIndex, PortId, ByteView frame) {
    const FrameHeader& header = *header_of(frame);
    if (header.kind() != FrameKind::kControl && header.cursor == header.label_count)
      ++messages[header.destination()];
  };
  sensors.run(2);
  const Json expected{{"count", 1000}, {"mean", 500.5}, {"least", 1}, {"most", 1000}};
  CHECK(sensors.summaries == std::vector{expected, expected});
  CHECK(messages.size() >= 1000);
  CHECK(std::ranges::max(messages | std::views::values) <= 2 * 50);
}

TEST_CASE("readings are counted once over lossy links, and go on when aggregating nodes die") {
  Mesh mesh("generate: {shape: erdos-renyi, nodes: 40}");
  Sensors sensors(mesh);
  Network& network = mesh.network();
  for (size_t link = 0; link < network.rig().links.size(); ++link)
    network.properties(link).loss = {0.02, 0.02};
  const auto counted = [&] {
    int count = 0;
    for (const Json& summary : sensors.summaries) count += summary["count"].get<int>();
    return count;
  };
  sensors.run(5);
  network.run_for(5 * kPeriod);
  CHECK(counted() == 5 * 39);

  sensors.run(3);
  for (NodeIndex node = 1; node < 40; node += 3) network.stop(node, false);
  sensors.run(8);
  sensors.run(4);
  CHECK(sensors.summaries.size() == 4);
  CHECK(counted() == Approx(4 * (network.ground_truth().components().at(0).size() - 1)).margin(4));
}

TEST_CASE("a reading that is no number, or has an odd period, is refused") {
  Mesh mesh("links: [[a, b]]");
  mesh.start().drive("a", [](Node& node, Time now) {
    for (const char* reading : {"", "warm", "nan", "1e999", "1,5"})
      CHECK_THAT(message_of(node.aggregation(now).add("heat", reading, 1s)),
                 Catch::Contains("give a number"));
    CHECK_THAT(message_of(node.aggregation(now).add("heat", "1", 2h)),
               Catch::Contains("1 s to 1 h"));
  });
}

}  // namespace
}  // namespace hopstack
