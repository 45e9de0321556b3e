#include <malloc.h>

#include <random>

#include "dataplane/forward/header_prediction.h"
#include "dataplane/forward/recent_tags.h"
#include "tests/catch.h"
#include "tests/dataplane/two_link_node.h"

namespace hopstack {
namespace {

using Action = Verdict::Action;

struct Step : TwoLinkNode {
  Verdict forward(const Bytes& bytes, const Ingress& ingress = kFromWest) {
    frame = storage.fill(bytes);
    return forward_received(frame, tables, ingress);
  }

  std::optional<Drop> drop_of(const Bytes& bytes, const Ingress& ingress = kFromWest) {
    Buffer copy = storage.fill(bytes);
    CHECK(try_transit(copy.data, copy.size, tables.links(), ingress) == nullptr);
    if (copy.header().has_whole_path() || copy.size < sizeof(FrameHeader))
      CHECK_FALSE(needs_route(copy.header(), copy.size, tables.links(), ingress));
    const Verdict verdict = forward(bytes, ingress);
    return verdict.action == Action::kDrop ? std::optional(verdict.reason) : std::nullopt;
  }

  Labels labels() const {
    Labels all;
    for (size_t i = 0; i < frame.header().label_count; ++i)
      all.push_back(frame.header().labels()[i].get());
    return all;
  }

  BufferStorage storage{};
  Buffer frame{};
};

FrameHeader& header_in(Bytes& frame) { return *reinterpret_cast<FrameHeader*>(frame.data()); }

}  // namespace

TEST_CASE_METHOD(Step, "a hop pops a label in place, and leaves the way back in its slot") {
  Bytes bytes = frame_from_west({kEast, Label{9}});
  CHECK(forward(bytes).action == Action::kSend);
  CHECK(copy_of(bytes_of(frame.header().link)) == copy_of(bytes_of(kToEast)));
  CHECK(labels() == Labels{Label::kNone, kWest, Label{9}});
  CHECK(frame.header().cursor == 2);
  CHECK(frame.header().hop_limit.get() == kInitialHopLimit - 1);

  const LinkEntry* link = try_transit(bytes.data(), bytes.size(), tables.links(), kFromWest);
  REQUIRE(link != nullptr);
  CHECK(link->port == PortId{1});
  CHECK(bytes == copy_of(frame.bytes()));
}

TEST_CASE_METHOD(Step, "the hot paths make of a frame what the whole step does, at any hop limit") {
  const Labels pushed = GENERATE(
      Labels{kEast}, Labels{kEast, Label{8}, Label{9}}, Labels{kEast, Label{7}, Label{8}, Label{9}},
      Labels{kEast, Label{6}, Label{7}, Label{8}, Label{9}}, Labels(20, kEast));
  tables.apply(update::SetRoute{kElsewhere, {pushed, 1000, false}});
  int taken = 0;
  for (Bytes bytes : {frame_from_west({kEast}), frame_from_west({}, kElsewhere, 20, false)}) {
    for (const uint16_t hop_limit : {1, 255, 256, 257}) {
      header_in(bytes).hop_limit = hop_limit;
      REQUIRE(forward(bytes).action == Action::kSend);
      BufferStorage room;
      Buffer fast = room.fill(bytes);
      const bool is_taken = try_hot_paths(fast);
      CHECK(copy_of(fast.bytes()) == (is_taken ? copy_of(frame.bytes()) : bytes));
      taken += is_taken ? 1 : 0;
    }
  }
  CHECK(taken == 6);
}

TEST_CASE_METHOD(Step, "a prediction is followed only where the whole step would do the same") {
  const Bytes model = frame_from_west({kEast, Label{9}});
  Bytes first = model;
  HeaderPrediction prediction(first.data(), first.size());
  REQUIRE(try_transit(first.data(), first.size(), tables.links(), kFromWest) != nullptr);
  prediction.note_outcome(first.data(), kEast);

  size_t followed = 0;
  for (size_t place = 0; place < model.size(); ++place) {
    Bytes next = model;
    next[place] ^= 3;
    forward(next);
    if (!prediction.repeat_on(next.data(), next.size())) continue;
    CHECK(next == copy_of(frame.bytes()));
    ++followed;
  }
  CHECK(followed == model.size() - offsetof(FrameHeader, flow_hash) - sizeof(Label));
  CHECK_FALSE(prediction.repeat_on(Bytes(model).data(), model.size() - 1));
}

TEST_CASE_METHOD(Step, "a route's prediction holds only for frames that need a route too") {
  const Bytes model = frame_from_west({}, kElsewhere, 20, false);
  const RoutePrediction prediction(storage.fill(model));
  size_t held = 0;
  for (size_t place = 0; place < model.size(); ++place) {
    Bytes next = model;
    next[place] ^= 0x13;
    frame = storage.fill(next);
    if (!prediction.holds_for(frame)) continue;
    CHECK(needs_route(frame.header(), frame.size, tables.links(), kFromWest));
    ++held;
  }
  // The hop limit may differ, and the payload may be shorter.
  CHECK(held == model.size() - offsetof(FrameHeader, flow_hash) + 3);
}

TEST_CASE_METHOD(Step, "a frame whose labels have run out ends here, or nowhere") {
  CHECK(forward(frame_from_west({}, kSelf)).action == Action::kLocal);
  CHECK(drop_of(frame_from_west({}, kElsewhere)) == Drop::kMisdelivered);
}

TEST_CASE_METHOD(Step, "without a whole path, each node looks the destination up") {
  const Bytes bytes = frame_from_west({}, kElsewhere, 20, false);
  CHECK(forward(bytes).action == Action::kMiss);
  tables.apply(update::SetRoute{kElsewhere, {{kEast}, 1000, false}});
  CHECK(forward(bytes).label == kEast);
  CHECK(frame.size == bytes.size());
}

TEST_CASE_METHOD(Step, "a tunnel's labels take the place of its own, however many they are") {
  const size_t length = GENERATE(1, 3, 200);
  Labels tunnel(length, Label{7});
  tunnel.front() = kEast;
  tables.apply(update::SetTunnel{Label{50}, {Label{51}}});
  tables.apply(update::SetTunnel{Label{51}, tunnel});
  CHECK(forward(frame_from_west({Label{50}, Label{9}})).label == kEast);
  CHECK(labels().size() == length + 2);
  CHECK(labels().back() == Label{9});
  CHECK(copy_of(frame.header().payload()) == Bytes(20, 0xab));
}

TEST_CASE_METHOD(Step, "loops end, in tunnels too") {
  Bytes spent = frame_from_west({kEast});
  header_in(spent).hop_limit = 0;
  CHECK(drop_of(spent) == Drop::kHopLimit);

  tables.apply(update::SetTunnel{Label{50}, {Label{50}}});
  CHECK(drop_of(frame_from_west({Label{50}})) == Drop::kHopLimit);
  tables.apply(update::SetTunnel{Label{50}, Labels(100, Label{50})});
  CHECK(drop_of(frame_from_west({Label{50}})) == Drop::kPathTooLong);
}

TEST_CASE_METHOD(Step, "transit is only for frames from a confirmed neighbour to this port") {
  Bytes bytes = frame_from_west({kEast});
  CHECK(drop_of(bytes, {PortId{1}, kFromWest.mac}) == Drop::kNotFromNeighbour);
  SECTION("another sender") {
    header_in(bytes).link.source[5] ^= 1;
    CHECK(drop_of(bytes) == Drop::kNotFromNeighbour);
  }
  SECTION("a link that is down") {
    tables.apply(update::ClearLabel{kWest});
    CHECK(drop_of(bytes) == Drop::kNotFromNeighbour);
  }
  SECTION("a broadcast") {
    header_in(bytes).link.destination = kBroadcastMac;
    CHECK(drop_of(bytes) == Drop::kNotFromNeighbour);
  }
  SECTION("another node on the segment") {
    header_in(bytes).link.destination[5] ^= 1;
    CHECK(drop_of(bytes) == Drop::kForeignFrame);
  }
}

TEST_CASE_METHOD(Step, "each kind of bad frame has its reason") {
  CHECK(drop_of(frame_from_west({Label{3}})) == Drop::kDeadLabel);
  CHECK(drop_of(frame_from_west({Label::kNone})) == Drop::kDeadLabel);
  CHECK(drop_of(frame_from_west({kEast}, kElsewhere, 1000)) == Drop::kTooBig);
  CHECK(drop_of(frame_from_west({kEast}, kElsewhere, 1950)) == Drop::kOversized);

  Bytes bytes = frame_from_west({kEast});
  for (Bytes part = bytes; !part.empty();) {
    part.pop_back();
    CHECK(drop_of(part) == Drop::kMalformed);
  }
  header_in(bytes).version = kFrameVersion - 1;
  CHECK(drop_of(bytes) == Drop::kUnknownVersion);
  header_in(bytes).link.ether_type = 0x0800;
  CHECK(drop_of(bytes) == Drop::kForeignFrame);
}

TEST_CASE("a busy lcore knows a replayed frame's tag, and takes no new one for it") {
  std::mt19937_64 random(1);
  RecentTags recent;
  size_t mistakes = 0;
  for (int frame = 0; frame < 100'000; ++frame) {
    const std::array tag{random(), random()};
    mistakes += recent.has(bytes_of(tag)) ? 1 : 0;
    recent.add(bytes_of(tag));
    mistakes += recent.has(bytes_of(tag)) ? 0 : 1;
  }
  CHECK(mistakes == 0);
}

TEST_CASE("an lcore's table of tags takes nothing from the heap under a flood") {
  const auto heap = [] { return mallinfo2().uordblks + mallinfo2().hblkhd; };
  std::mt19937_64 random(1);
  RecentTags recent;
  recent.reserve();
  const size_t before = heap();
  for (int frame = 0; frame < 20'000; ++frame) recent.add(bytes_of(std::array{random(), random()}));
  const size_t after = heap();
  CHECK(after == before);
}

TEST_CASE("a busy lcore still knows the first tag after thousands of others") {
  std::mt19937_64 random(1);
  std::vector<std::array<uint64_t, 2>> tags(4000);
  RecentTags recent;
  for (auto& tag : tags) recent.add(bytes_of(tag = {random(), random()}));
  CHECK(std::ranges::all_of(tags, [&](const auto& tag) { return recent.has(bytes_of(tag)); }));
}

}  // namespace hopstack
