#include "tests/catch.h"
#include "tests/mesh.h"

namespace hopstack {

TEST_CASE("the stored sample of a link's impairments means the same") {
  const Rig rig = rig_from(source_file("tests/compatibility/v1/rig-impairments.yaml"));
  const Impairments expected{
      .jitter = {28ms, 0ms},
      .in_order = false,
      .bursts = 4ms,
      .stalls = {4s, 100ms, 300ms},
      .swing = {2s, {Rate(20e6), Rate(20e6)}},
      .shared_airtime = true,
      .policer = {{Rate(30e6), Rate(30e6)}, 50ms},
      .reorder = {{0.01, 0.01}, 5ms},
      .duplicate = {0.02, 0.02},
      .damage = {0.03, 0.03},
      .selective_loss = {{SelectiveLoss::Kind::kData, 1000, 1400, {0.3, 0.3}}},
      .cross_traffic = {{2, 0}, {Rate(1e6), Rate(1e6)}, 40ms}};
  CHECK(*rig.links[0].properties.impairments == expected);
  CHECK(rig.scenario.flows.at(0).kind == Flow::Kind::kTcp);
  CHECK(rig.scenario.events.at(0).changed.at(0).second.delay == 5ms);
}

TEST_CASE("a link takes the defaults, and \"none\" takes one back") {
  const Rig rig = rig_from(R"(
link_defaults: {jitter: 5ms, rate: 10mbit}
links: [[a, b], {between: [b, c], jitter: none, rate: none}, {between: [c, d], bursts: 4ms}])");
  CHECK(rig.links[0].properties.impairments->jitter[1] == 5ms);
  CHECK(rig.links[1].properties.is_plain());
  CHECK(rig.links[2].properties.impairments->jitter[0] == 5ms);
}

TEST_CASE("a change builds on the earlier ones, and its pairs follow its own nodes") {
  const Rig rig = rig_from(R"(
links: [[a, c], {between: [a, b], delay: 7ms, loss: [0.1, 0]}]
events:
  - {at: 2s, change: [b, a], queue: 1s, jitter: [1ms, 2ms]}
  - {at: 1s, change: [a, b], rate: [16mbit, 1mbit]})");
  REQUIRE(rig.scenario.events.at(1).changed.size() == 1);
  const auto& [link, last] = rig.scenario.events[1].changed[0];
  CHECK((rig.scenario.events[1].at == 2s && link == 1));
  CHECK((last.delay == 7ms && last.queue == 1s && last.loss == std::array{0.1, 0.0}));
  CHECK((last.rate == std::array{Rate(16e6), Rate(1e6)}));
  CHECK((last.impairments->jitter == std::array<Duration, 2>{2ms, 1ms}));
  CHECK(rig.links[1].properties.is_plain());
}

TEST_CASE("a link that loses all data is no part of the ground truth") {
  const Rig rig = rig_from(R"(
links: [{between: [a, b], selective_loss: {kind: data}},
        {between: [a, b], selective_loss: {above: 1000}}])");
  CHECK(!rig.carries_data(rig.links[0]));
  CHECK(rig.carries_data(rig.links[1]));
}

TEST_CASE("a link's bad value is refused with its cause") {
  const auto [properties, error] = GENERATE(table<std::string, std::string>({
      {"jiter: 1ms", R"(did you mean "jitter"?)"},
      {"jitter: 5", R"("jitter" must be a time with its unit)"},
      {"jitter: 11s", R"("jitter" can be 10s at most)"},
      {"jitter: [1ms, 2ms, 3ms]", R"("jitter" is one value, or one for each way)"},
      {"damage: 101%", R"("damage" must be a number from 0 to 1, or from 0% to 100%)"},
      {"duplicate: nan", R"("duplicate" must be a number from 0 to 1)"},
      {"stalls: 100ms", R"("stalls" must be keys with values)"},
      {"stalls: {every: 1s}", R"("stalls" needs "every" and "for")"},
      {"stalls: {every: 1s, for: 1s}", R"(a stall must be shorter than "every")"},
      {"stalls: {every: 1s, for: 9ms, up_to: 5ms}", R"("up_to" cannot be less)"},
      {"swing: {down_to: 1mbit}", R"(only a link with a "rate" has "swing")"},
      {"rate: 1mbit, swing: {down_to: 2mbit}", R"(cannot go down to 2mbit from a "rate" of 1mbit)"},
      {"rate: 2mbit, swing: {down_to: 1mbit, every: 0}", R"("every" must be from 1ms to 3600s)"},
      {"shared_airtime: true", R"(only a link with a "rate" has "shared_airtime")"},
      {"queue: 10ms", R"(only a link with a "rate" has "queue")"},
      {"policer: {burst: 1ms}", R"("policer" needs a "rate")"},
      {"policer: fast", R"("policer" must be a rate)"},
      {"reorder: {by: 1ms}", R"("reorder" needs a "share")"},
      {"selective_loss: {share: 1}", R"(needs "kind", "above" or "up_to")"},
      {"selective_loss: {kind: date}", R"(did you mean "data"?)"},
      {"selective_loss: {above: 900, up_to: 800}", "no frame is above 900 and up to 800 bytes"},
      {"cross_traffic: {flows: 1}", R"(only a link with a "rate" has "cross_traffic")"},
      {"rate: 1mbit, cross_traffic: {rate: 2gbit}", "can be 1gbit at most"},
  }));
  CAPTURE(properties);
  CHECK_THROWS_WITH(rig_from("links:\n- {between: [a, b], " + properties + "}"),
                    Catch::Contains(error));
  CHECK_THROWS_WITH(
      rig_from("links: [[a, b]]\nevents: [{at: 1s, change: [a, b], " + properties + "}]"),
      Catch::Contains(error));
}

TEST_CASE("a bad change or TCP flow is refused with its cause") {
  const auto [text, error] = GENERATE(table<std::string, std::string>({
      {"events: [{at: 1s, change: [a, b]}]", "a change needs a link's property"},
      {"events: [{at: 1s, change: [a, c], loss: 1}]", "needs two nodes that have a link"},
      {"events: [{at: 1s, change: a, loss: 1}]", "needs two nodes that have a link"},
      {"events: [{at: 1s, change: [a, b], cost: 2}]", R"(an event cannot change "cost")"},
      {"events: [{at: 1s, cut: [a, b], loss: 1}]", R"("loss" is for a change)"},
      {"flows: [{from: a, to: b, kind: tcp, size: 100}]", R"("every" and "size" are for UDP)"},
      {"flows: [{from: a, to: b, kind: quic}]", R"("kind" cannot be "quic")"},
  }));
  CHECK_THROWS_WITH(rig_from("links: [[a, b], [b, c]]\n" + text), Catch::Contains(error));
}

}  // namespace hopstack
