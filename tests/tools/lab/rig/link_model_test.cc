#include "tools/lab/rig/link_model.h"

#include "tests/catch.h"
#include "tests/mesh.h"

namespace hopstack {
namespace {

LinkProperties link_with(const std::string& properties) {
  return rig_from("links: [{between: [a, b], " + properties + "}]").links[0].properties;
}

Bytes frame_on_link(size_t size, FrameKind kind = FrameKind::kData) {
  Bytes frame = copy_of(bytes_of(make_header(kind, {}, {}, size - sizeof(FrameHeader))));
  frame.resize(size);
  return frame;
}

// Sends frames into a link at a steady pace, and notes what comes out.
class LinkBench {
 public:
  struct Arrival {
    size_t side;
    Time sent;
    Time arrived;
    Bytes frame;

    Duration delay() const { return arrived - sent; }
    bool operator==(const Arrival&) const = default;
  };

  explicit LinkBench(const std::string& properties, uint64_t seed = 1)
      : model_(link_with(properties), Dice(seed), now_) {}

  // By default 10 Mbit/s, from one side.
  LinkBench& send(Duration span, Duration every = 1ms, const Bytes& frame = frame_on_link(1250),
                  const std::vector<size_t>& sides = {0}) {
    arrivals.clear();
    for (const Time end = now_ + span; now_ < end; wait(every)) {
      for (const size_t side : sides) model_.send(now_, side, {frame, now_});
    }
    return *this;
  }
  LinkBench& wait(Duration span) {
    const Time end = now_ + span;
    while (model_.next_deadline() <= end) {
      now_ = model_.next_deadline();
      model_.deliver(now_, [&](size_t side, LinkModel::Frame frame) {
        arrivals.push_back({side, std::any_cast<Time>(frame.note), now_, std::move(frame.bytes)});
      });
    }
    now_ = end;
    return *this;
  }
  void change(const std::string& properties) { model_.change(now_, link_with(properties)); }

  double count(size_t side = 0) const {
    return static_cast<double>(std::ranges::count(arrivals, side, &Arrival::side));
  }
  double longest_ms() const {
    return in_milliseconds(std::ranges::max(arrivals, {}, &Arrival::delay).delay());
  }
  bool is_in_order() const { return std::ranges::is_sorted(arrivals, {}, &Arrival::sent); }

  std::vector<Arrival> arrivals;

 private:
  Time now_;
  LinkModel model_;
};

}  // namespace

TEST_CASE("a link's rate holds in each direction, and its queue has a length") {
  LinkBench link("rate: [5mbit, 1mbit], queue: 50ms, delay: 3ms");
  CHECK(link.send(1ms).wait(1s).arrivals.at(0).delay() == 5ms);
  link.send(2s, 1ms, frame_on_link(1250), {0, 1});
  CHECK(link.count(0) == Approx(1000).margin(3));
  CHECK(link.count(1) == Approx(200).margin(3));
  CHECK(link.longest_ms() == Approx(53).margin(1));
}

TEST_CASE("jitter keeps frames in order unless it is told otherwise") {
  const bool in_order = GENERATE(true, false);
  LinkBench link(std::string("delay: 2ms, jitter: 28ms") + (in_order ? "" : ", in_order: false"));
  link.send(1s).wait(1s);
  CHECK(link.count() == 1000);
  CHECK(link.is_in_order() == in_order);
  CHECK(link.longest_ms() == Approx(29.5).margin(0.5));
}

TEST_CASE("frames come in bursts") {
  LinkBench link("bursts: 4ms");
  std::set<Time> moments;
  for (const auto& arrival : link.send(1s).wait(1s).arrivals) moments.insert(arrival.arrived);
  CHECK(link.count() == 1000);
  CHECK(moments.size() == 251);
}

TEST_CASE("a stall holds frames, and drops only those that the queue has no room for") {
  LinkBench link("rate: 20mbit, queue: 100ms, stalls: {every: 1s, for: 300ms}");
  link.send(10s, 10ms).wait(1s);
  CHECK(link.count() == 1000);
  CHECK(link.longest_ms() == Approx(295).margin(6));
  CHECK(link.send(10s).wait(1s).count() == Approx(9000).margin(300));
}

TEST_CASE("a rate swings within its bounds, and the same way whatever is sent") {
  const std::string properties = "rate: 8mbit, swing: {down_to: 2mbit, every: 1s}, queue: 10ms";
  LinkBench busy(properties);
  LinkBench quiet(properties);
  std::vector<double> counts;
  for (int second = 0; second < 20; ++second) {
    counts.push_back(busy.send(1s).count());
    const Duration one_frame = quiet.wait(500ms).send(500ms, 500ms).arrivals.at(0).delay();
    CHECK(counts.back() == Approx(1 / in_seconds(one_frame)).margin(3));
  }
  CHECK(std::ranges::min(counts) == Approx(270).margin(71));
  CHECK(std::ranges::max(counts) == Approx(730).margin(71));
}

TEST_CASE("two ends share the airtime, and each has a queue of its own") {
  LinkBench link("rate: 8mbit, shared_airtime: true");
  SECTION("both are busy") {
    link.send(2s, 1ms, frame_on_link(1250), {0, 1});
    CHECK(link.count(0) == Approx(800).margin(2));
    CHECK(link.count(1) == Approx(800).margin(2));
  }
  SECTION("one is busy") {
    CHECK(link.send(2s).count() == Approx(1600).margin(2));
    CHECK(link.send(3ms, 3ms, frame_on_link(100), {1}).count(1) == 1);
  }
}

TEST_CASE("a policer drops what exceeds its rate, and delays nothing") {
  LinkBench link("policer: {rate: [5mbit, none], burst: 100ms}");
  link.send(2s, 1ms, frame_on_link(1250), {0, 1});
  CHECK(link.count(0) == Approx(1050).margin(2));
  CHECK(link.count(1) == 2000);
  CHECK(link.longest_ms() == 0);
}

TEST_CASE("a share of the frames is reordered, duplicated or damaged") {
  const auto count_of = [](const std::string& properties, auto is_affected) {
    LinkBench link(properties);
    return static_cast<double>(std::ranges::count_if(link.send(4s).wait(1s).arrivals, is_affected));
  };
  CHECK(count_of("reorder: {share: 10%, by: 7ms}",
                 [](const auto& one) { return one.delay() == 7ms; }) == Approx(400).margin(60));
  CHECK(count_of("duplicate: 10%", [](const auto&) { return true; }) == Approx(4400).margin(60));
  const Bytes whole = frame_on_link(1250);
  CHECK(count_of("damage: 10%", [&](const auto& one) { return one.frame != whole; }) ==
        Approx(400).margin(60));
  CHECK(!LinkBench("reorder: 10%").send(1s).is_in_order());
}

TEST_CASE("a link loses frames by their size and their kind") {
  Bytes train = frame_on_link(200, FrameKind::kControl);
  Bytes ip_and_udp(2 + 20 + 8);
  ip_and_udp[0] = 0x08;
  ip_and_udp[2 + 9] = 17;
  train.insert(train.begin() + 12, ip_and_udp.begin(), ip_and_udp.end());
  const auto [rule, frame, passed] = GENERATE_COPY(table<std::string, Bytes, double>({
      {"{kind: data}", frame_on_link(100), 0},
      {"{kind: data}", frame_on_link(100, FrameKind::kHandshake), 0},
      {"{kind: data}", frame_on_link(100, FrameKind::kControl), 1000},
      {"{kind: data}", train, 1000},
      {"{kind: control}", frame_on_link(100, FrameKind::kControl), 0},
      {"{kind: control}", Bytes(15), 1000},
      {"{above: 1000, share: 30%}", frame_on_link(1014), 1000},
      {"{above: 1000, share: 30%}", frame_on_link(1015), 700},
      {"[{kind: control}, {up_to: 100}]", frame_on_link(114), 0},
      {"{kind: data, share: [0, 1]}", frame_on_link(100), 1000},
  }));
  CAPTURE(rule, frame.size());
  CHECK(LinkBench("selective_loss: " + rule).send(1s, 1ms, frame).count() ==
        Approx(passed).epsilon(passed == 700 ? 0.07 : 0));
}

TEST_CASE("others' TCP keeps the queue full until it ends, and a steady rate takes its share") {
  LinkBench link("rate: 20mbit, delay: 10ms, cross_traffic: {flows: [1, 0]}");
  link.wait(5s).send(10s, 50ms, frame_on_link(100), {0, 1});
  for (const auto& arrival : link.arrivals)
    CHECK(in_milliseconds(arrival.delay()) == Approx(arrival.side == 0 ? 80 : 10).epsilon(0.4));
  link.change("rate: 20mbit, delay: 10ms");
  CHECK(link.wait(1s).send(1s, 50ms).longest_ms() < 11);

  link.change("rate: 10mbit, cross_traffic: {rate: 4mbit}");
  CHECK(link.send(4s, 2ms).longest_ms() < 30);
  CHECK(link.send(4s, 1500us).longest_ms() > 90);
}

TEST_CASE("a link's seed decides what it does") {
  const auto run = [](uint64_t seed) {
    return LinkBench(
               "rate: 12mbit, swing: {down_to: 1mbit, every: 100ms}, jitter: 5ms, loss: 1%, "
               "damage: 1%, stalls: {every: 200ms, for: 10ms}, cross_traffic: {flows: 2}",
               seed)
        .send(1s)
        .arrivals;
  };
  CHECK((run(1) == run(1)));
  CHECK((run(1) != run(2)));
}

}  // namespace hopstack
