#include "tools/lab/rig/scenario_reader.h"

#include "controlplane/mesh/runtime/text.h"
#include "tools/lab/rig/flow_log.h"

namespace hopstack {
namespace {

using Kind = Event::Kind;

// In the order of Event::Kind.
constexpr auto kEventNames = std::to_array<std::string_view>(
    {"cut", "mend", "partition", "heal", "start", "stop", "kill", "restart", "move"});

// How long a scenario that does not say goes on after the last thing in it.
constexpr Duration kAftermath = 5s;
// The time of each arrival is kept.
constexpr int64_t kMaxPackets = 100'000'000;

absl::StatusOr<Flow> read_flow(const Yaml& item, const Rig& rig) {
  RETURN_IF_ERROR(item.expect_keys({"from", "to", "start", "stop", "every", "size"}));
  std::vector<NodeIndex> ends;
  for (const std::string_view key : {"from", "to"}) {
    const Yaml* name = item.find(key);
    if (name == nullptr || name->items().size() != 1)
      return item.error("a flow needs one node as \"{}\"", key);
    ASSIGN_OR_RETURN(const auto nodes, read_node_names(*name, rig));
    ends.push_back(nodes[0]);
  }
  Flow flow{.from = ends[0], .to = ends[1]};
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
  if (is_for_links && !event.signalling) {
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
  std::vector<std::string_view> keys{"at", "silent", "signalling", "to", "speed"};
  keys.insert(keys.end(), kEventNames.begin(), kEventNames.end());
  RETURN_IF_ERROR(item.expect_keys(keys));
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
  RETURN_IF_ERROR(item.read("at", event.at));
  RETURN_IF_ERROR(item.read("silent", event.silent));
  RETURN_IF_ERROR(item.read("signalling", event.signalling));
  RETURN_IF_ERROR(read_subject(item, *item.find(*name), rig, event));
  return event;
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
  for (const Yaml& item : document.items_of("events")) {
    ASSIGN_OR_RETURN(const Event event, read_event(item, rig));
    scenario.events.insert(std::ranges::upper_bound(scenario.events, event.at, {}, &Event::at),
                           event);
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

  int64_t packets = 0;
  for (const Flow& flow : scenario.flows)
    packets += (std::min(flow.stop, scenario.duration) - flow.start) / flow.every;
  if (packets > kMaxPackets)
    return document.find("flows")->error("the flows have {} packets, and the limit is {}", packets,
                                         kMaxPackets);
  return scenario;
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
