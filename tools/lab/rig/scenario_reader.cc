#include "tools/lab/rig/scenario_reader.h"

#include <map>

#include "controlplane/mesh/runtime/text.h"
#include "tools/lab/rig/flow_log.h"
#include "tools/lab/rig/link_reader.h"

namespace hopstack {
namespace {

using Kind = Event::Kind;

// In the order of Event::Kind.
constexpr auto kEventNames =
    std::to_array<std::string_view>({"cut", "mend", "partition", "heal", "start", "stop", "kill",
                                     "restart", "move", "change", "drop", "garble"});

// How long a scenario that does not say goes on after the last thing in it.
constexpr Duration kAftermath = 5s;
// The time of each arrival is kept.
constexpr int64_t kMaxPackets = 100'000'000;
// In the lab, each takes half a dozen descriptors.
constexpr int kMaxTcpFlows = 100;

absl::StatusOr<Flow> read_flow(const Yaml& item, const Rig& rig) {
  RETURN_IF_ERROR(item.expect_keys({"from", "to", "start", "stop", "every", "size", "kind"}));
  std::vector<NodeIndex> ends;
  for (const std::string_view key : {"from", "to"}) {
    const Yaml* name = item.find(key);
    if (name == nullptr || name->items().size() != 1)
      return item.error("a flow needs one node as \"{}\"", key);
    ASSIGN_OR_RETURN(const auto nodes, read_node_names(*name, rig));
    ends.push_back(nodes[0]);
  }
  Flow flow{.from = ends[0], .to = ends[1]};
  if (const Yaml* kind = item.find("kind")) {
    ASSIGN_OR_RETURN(const size_t index,
                     kind->choice(std::array<std::string_view, 2>{"udp", "tcp"}));
    flow.kind = static_cast<Flow::Kind>(index);
  }
  if (flow.kind == Flow::Kind::kTcp && (item.find("every") || item.find("size")))
    return item.error("a TCP flow goes as fast as it can; \"every\" and \"size\" are for UDP");
  RETURN_IF_ERROR(item.read("start", flow.start));
  RETURN_IF_ERROR(item.read("stop", flow.stop));
  RETURN_IF_ERROR(item.read("every", flow.every));
  RETURN_IF_ERROR(item.read("size", flow.size, sizeof(FlowStamp), 1232));
  if (flow.from == flow.to) return item.error("a flow needs two different nodes");
  if (flow.every < 100us) return item.error("\"every\" must be 100us or more");
  if (flow.stop <= flow.start) return item.error("a flow's \"stop\" must come after its \"start\"");
  return flow;
}

absl::Status read_subject(const Yaml& item, const Yaml& subject, const Rig& rig, Event& event) {
  if (event.kind == Kind::kHeal) {
    return folded(subject.text().value_or("")) == "all" || subject.boolean().value_or(false)
               ? absl::OkStatus()
               : subject.error("write \"heal: all\", or \"mend: [a, b]\" for one link");
  }
  ASSIGN_OR_RETURN(event.nodes, read_node_names(subject, rig));
  if (event.nodes.empty()) return subject.error("\"{}\" names no node", subject.key());
  const bool is_for_links = event.kind == Kind::kCut || event.kind == Kind::kMend;
  if (event.signalling && (!is_for_links || rig.links_of(event).empty())) {
    return item.error("\"signalling\" is for a cut or a mend of nodes that have a signalling link");
  }
  if ((is_for_links && !event.signalling) || event.kind == Kind::kChange) {
    if (event.nodes.size() != 2 || rig.links_of(event).empty()) {
      return subject.error("\"{}\" needs two nodes that have a link, as in [a, b]", subject.key());
    }
  }
  if (event.kind != Kind::kMove) return absl::OkStatus();
  const Yaml* to = item.find("to");
  const auto has_position = [&](NodeIndex node) { return rig.nodes[node].position.has_value(); };
  if (to == nullptr || !(rig.range || rig.nearest_pairs) ||
      !std::ranges::all_of(event.nodes, has_position)) {
    return item.error(
        "a move needs \"to: [x, y]\", nodes with a \"position\", and a rig with a \"range\" or "
        "\"nearest_pairs\"");
  }
  ASSIGN_OR_RETURN(event.to, read_point(*to));
  return item.read("speed", event.speed, 0, 1e9);
}

absl::StatusOr<Event> read_event(const Yaml& item, const Rig& rig) {
  std::vector<std::string_view> keys{"at", "silent", "signalling", "to", "speed", "share", "above"};
  keys.insert(keys.end(), kEventNames.begin(), kEventNames.end());
  RETURN_IF_ERROR(item.expect_keys(with_link_keys(keys)));
  const auto is_given = [&](std::string_view name) { return item.find(name) != nullptr; };
  if (!is_given("at") || std::ranges::count_if(kEventNames, is_given) != 1) {
    return item.error("an event has \"at\" and one action; {}", suggest("", kEventNames));
  }
  const auto* name = std::ranges::find_if(kEventNames, is_given);
  Event event{.kind = static_cast<Kind>(name - kEventNames.begin())};
  if (is_given("silent") && event.kind != Kind::kCut && event.kind != Kind::kPartition)
    return item.error("\"silent\" is for a cut or a partition");
  if ((is_given("to") || is_given("speed")) && event.kind != Kind::kMove)
    return item.error("\"to\" and \"speed\" are for a move");
  if ((is_given("share") || is_given("above")) && event.kind < Kind::kDrop)
    return item.error("\"share\" and \"above\" are for \"drop\" and \"garble\"");
  const std::vector<std::string_view> link_keys = with_link_keys();
  const auto property = std::ranges::find_if(link_keys, is_given);
  if (property != link_keys.end() && event.kind != Kind::kChange)
    return item.error("\"{}\" is for a change, as in \"change: [a, b]\"", *property);
  if (property == link_keys.end() && event.kind == Kind::kChange)
    return item.error("a change needs a link's property, as in \"rate: 5mbit\"");
  RETURN_IF_ERROR(item.read("at", event.at));
  RETURN_IF_ERROR(item.read("silent", event.silent));
  RETURN_IF_ERROR(item.read("signalling", event.signalling));
  RETURN_IF_ERROR(read_subject(item, *item.find(*name), rig, event));
  return event;
}

const LinkProperties& properties_after(std::span<const Event> events, size_t link, const Rig& rig) {
  for (auto event = events.rbegin(); event != events.rend(); ++event) {
    for (const auto& [changed, properties] : event->changed) {
      if (changed == link) return properties;
    }
  }
  return rig.links[link].properties;
}

// It becomes a change of the links by which the nodes send.
absl::Status read_transit_loss(const Yaml& item, const Rig& rig, std::span<const Event> earlier,
                               Event& event) {
  TransitLoss loss{.share = 1,
                   .garbles = std::exchange(event.kind, Kind::kChange) == Kind::kGarble};
  if (const Yaml* share = item.find("share")) {
    ASSIGN_OR_RETURN(loss.share, read_share(*share));
  }
  RETURN_IF_ERROR(item.read("above", loss.above, 0, kMaxMtu));
  for (size_t link = 0; link < rig.links.size(); ++link) {
    std::optional<LinkProperties> changed;
    for (const size_t side : {0, 1}) {
      if (std::ranges::count(event.nodes, rig.links[link].ends[side].node) == 0) continue;
      if (!changed) changed = properties_after(earlier, link, rig);
      if (!changed->impairments) changed->impairments = Impairments();
      changed->impairments->transit_loss[side] = loss;
    }
    if (changed) event.changed.emplace_back(link, *changed);
  }
  return absl::OkStatus();
}

// A change builds on those before it, wherever they stand in the file.
absl::StatusOr<std::vector<Event>> read_events(std::span<const Yaml> items, const Rig& rig) {
  std::multimap<Duration, std::pair<Event, const Yaml*>> by_time;
  for (const Yaml& item : items) {
    ASSIGN_OR_RETURN(const Event event, read_event(item, rig));
    by_time.emplace(event.at, std::pair(event, &item));
  }
  std::vector<Event> events;
  for (auto& [at, read] : by_time) {
    auto& [event, item] = read;
    if (event.kind == Kind::kChange) {
      ASSIGN_OR_RETURN(event, read_change(*item, {event.nodes[0], event.nodes[1]}, rig, events));
      event.at = at;
    } else if (event.kind >= Kind::kDrop) {
      RETURN_IF_ERROR(read_transit_loss(*item, rig, events, event));
    }
    events.push_back(std::move(event));
  }
  return events;
}

absl::StatusOr<Movement> read_movement(const Yaml& map, const Rig& rig) {
  RETURN_IF_ERROR(map.expect_keys({"speed", "pause"}));
  if (!rig.range && !rig.nearest_pairs)
    return map.error(
        "\"movement\" needs a rig with a \"range\" or \"nearest_pairs\", or a unit disk");
  Movement movement;
  RETURN_IF_ERROR(map.read("speed", movement.speed, 0.001, 1e9));
  RETURN_IF_ERROR(map.read("pause", movement.pause));
  return movement;
}

}  // namespace

absl::StatusOr<Scenario> read_scenario(const Yaml& document, const Rig& rig) {
  Scenario scenario;
  Duration last_start{};
  for (const Yaml& item : document.items_of("flows")) {
    ASSIGN_OR_RETURN(const Flow flow, read_flow(item, rig));
    scenario.flows.push_back(flow);
    last_start = std::max(last_start, flow.start);
    scenario.duration = std::max(
        scenario.duration, flow.stop != Duration::max() ? flow.stop : flow.start + kAftermath);
  }
  ASSIGN_OR_RETURN(scenario.events, read_events(document.items_of("events"), rig));
  for (const Event& event : scenario.events) {
    last_start = std::max(last_start, event.at);
    scenario.duration = std::max(scenario.duration, event.at + kAftermath);
  }
  if (const Yaml* movement = document.find("movement")) {
    ASSIGN_OR_RETURN(scenario.movement, read_movement(*movement, rig));
    scenario.duration = std::max(scenario.duration, kAftermath);
  }
  RETURN_IF_ERROR(document.read("gps", scenario.has_gps));
  RETURN_IF_ERROR(document.read("duration", scenario.duration));
  if (scenario.duration < last_start) {
    return document.find("duration")
        ->error("\"duration\" ends before an event or a flow at {} s", in_seconds(last_start));
  }

  if (std::ranges::count(scenario.flows, Flow::Kind::kTcp, &Flow::kind) > kMaxTcpFlows)
    return document.find("flows")->error("there can be {} TCP flows at most", kMaxTcpFlows);
  int64_t packets = 0;
  for (const Flow& flow : scenario.flows) {
    if (flow.kind == Flow::Kind::kUdp)
      packets += (std::min(flow.stop, scenario.duration) - flow.start) / flow.every;
  }
  if (packets > kMaxPackets)
    return document.find("flows")->error("the flows have {} packets, and the limit is {}", packets,
                                         kMaxPackets);
  return scenario;
}

absl::StatusOr<Event> read_change(const Yaml& map, NodePair nodes, const Rig& rig,
                                  std::span<const Event> earlier) {
  if (const Yaml* cost = map.find("cost"))
    return cost->error("an event cannot change \"cost\", which is in the nodes' configs");
  Event event{.kind = Kind::kChange, .nodes = {nodes.first, nodes.second}};
  for (const size_t link : rig.links_of(event)) {
    const bool is_reversed = rig.links[link].ends[0].node != nodes.first;
    LinkProperties properties = properties_after(earlier, link, rig);
    if (is_reversed) properties = properties.reversed();
    RETURN_IF_ERROR(read_link_properties(map, properties));
    event.changed.emplace_back(link, is_reversed ? properties.reversed() : properties);
  }
  return event;
}

absl::StatusOr<std::vector<NodeIndex>> read_node_names(const Yaml& list, const Rig& rig) {
  std::vector<NodeIndex> nodes;
  for (const Yaml& item : list.items()) {
    ASSIGN_OR_RETURN(const std::string name, item.text());
    const absl::StatusOr<NodeIndex> node = rig.lookup(name);
    RETURN_IF_ERROR(item.locate(node.status()));
    nodes.push_back(*node);
  }
  return nodes;
}

absl::StatusOr<Point> read_point(const Yaml& value) {
  if (value.items().size() != 2) return value.error("\"{}\" must be [x, y]", value.key());
  Point point;
  ASSIGN_OR_RETURN(point.x, value.items()[0].number(-1e9, 1e9));
  ASSIGN_OR_RETURN(point.y, value.items()[1].number(-1e9, 1e9));
  return point;
}

}  // namespace hopstack
