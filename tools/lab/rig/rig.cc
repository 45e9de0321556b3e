#include "tools/lab/rig/rig.h"

#include <cmath>
#include <map>

#include "controlplane/mesh/links/links.h"
#include "controlplane/mesh/runtime/names.h"

namespace hopstack {

double distance(Point a, Point b) { return std::hypot(a.x - b.x, a.y - b.y); }

std::optional<NodeIndex> Rig::find(std::string_view name) const {
  const auto found = by_name_.find(std::string(name));
  return found != by_name_.end() ? std::optional(found->second) : std::nullopt;
}

absl::StatusOr<NodeIndex> Rig::lookup(std::string_view name) const {
  if (const std::optional<NodeIndex> node = find(name)) return *node;
  std::vector<std::string_view> names;
  names.reserve(nodes.size());
  for (const RigNode& node : nodes) names.push_back(node.name);
  return failure("there is no node \"{}\"; {}", printable_name(name), suggest(name, names));
}

absl::StatusOr<NodeIndex> Rig::add_node(const std::string& name) {
  if (const std::optional<NodeIndex> node = find(name)) return *node;
  if (!is_valid_name(name)) {
    return failure(
        "\"{}\" cannot be a node's name: that has 1 to {} bytes and no control characters",
        printable_name(name), kMaxNameSize);
  }
  if (nodes.size() == kMaxNodes) return failure("there can be {} nodes at most", kMaxNodes);
  nodes.push_back({.name = name});
  return by_name_[name] = nodes.size() - 1;
}

absl::StatusOr<PortId> Rig::port_for(NodeIndex node, Medium medium) {
  std::vector<Medium>& ports = nodes[node].ports;
  if (const auto radio = std::ranges::find(ports, Medium::kRadio);
      medium == Medium::kRadio && radio != ports.end()) {
    return static_cast<PortId>(radio - ports.begin());
  }
  if (ports.size() == kMaxPorts) {
    return failure("node \"{}\" would need more than {} ports; use \"medium: radio\"",
                   nodes[node].name, kMaxPorts);
  }
  ports.push_back(medium);
  return static_cast<PortId>(ports.size() - 1);
}

absl::Status Rig::add_link(NodeIndex a, NodeIndex b, Medium medium,
                           const LinkProperties& properties) {
  if (links.size() == kMaxLinks) return failure("there can be {} links at most", kMaxLinks);
  if (a == b && medium == Medium::kRadio) return failure("a radio link needs two different nodes");
  ASSIGN_OR_RETURN(const PortId port_a, port_for(a, medium));
  ASSIGN_OR_RETURN(const PortId port_b, port_for(b, medium));
  links.push_back({{{{a, port_a}, {b, port_b}}}, properties});
  return absl::OkStatus();
}

absl::Status Rig::add_segment(const std::vector<NodeIndex>& members, Medium medium,
                              const LinkProperties& properties) {
  links_on_segments_ += members.size() * (members.size() - 1) / 2;
  if (links_on_segments_ > kMaxLinksOnSegments) {
    return failure(
        "segments can have {} links at most, one for each pair of members; that is 2000 nodes on "
        "one",
        kMaxLinksOnSegments);
  }
  std::vector<RigLink::End> ends;
  for (const NodeIndex member : members) {
    ASSIGN_OR_RETURN(const PortId port, port_for(member, medium));
    for (const RigLink::End other : ends) links.push_back({{other, {member, port}}, properties});
    ends.push_back({member, port});
  }
  return absl::OkStatus();
}

absl::Status Rig::link_by_range(const LinkProperties& properties) {
  std::vector<std::optional<Point>> points;
  for (NodeIndex node = 0; node < nodes.size(); ++node) {
    points.push_back(nodes[node].position);
    if (points.back()) RETURN_IF_ERROR(port_for(node, Medium::kRadio).status());
  }
  for (const auto& [a, b] : radio_pairs(points)) {
    RETURN_IF_ERROR(add_link(a, b, Medium::kRadio, properties));
    links.back().by_range = true;
  }
  return absl::OkStatus();
}

size_t Rig::add_radio_link(NodePair pair) {
  // Both have a radio port already, so this cannot fail.
  add_link(pair.first, pair.second, Medium::kRadio, defaults).IgnoreError();
  links.back().by_range = true;
  links.back().starts_in_range = false;
  return links.size() - 1;
}

std::vector<NodePair> Rig::radio_pairs(const std::vector<std::optional<Point>>& positions) const {
  if (!nearest_pairs) return pairs_in_range(positions, range.value_or(1));
  const auto placed =
      static_cast<size_t>(std::ranges::count(positions, true, &std::optional<Point>::has_value));
  const size_t wanted = std::min(*nearest_pairs, placed * (placed - 1) / 2);
  std::vector<NodePair> pairs;
  for (int scale = -10; pairs.size() < wanted; ++scale)
    pairs = pairs_in_range(positions, std::ldexp(1, scale));
  std::ranges::sort(pairs, {}, [&](NodePair pair) {
    const double apart =
        distance(positions[pair.first].value_or(Point()), positions[pair.second].value_or(Point()));
    return std::pair(apart, pair);
  });
  pairs.resize(wanted);
  return pairs;
}

void Rig::finish() {
  std::vector<uint32_t> degrees(nodes.size());
  for (const RigLink& link : links) {
    for (const RigLink::End end : link.ends) ++degrees[end.node];
  }
  if (const auto most = std::ranges::max_element(degrees);
      most != degrees.end() && *most > Links::kMaxLinks) {
    remarks.push_back(fmt::format(
        "warning: node \"{}\" has {} links, and can use only {}; nodes with too many: {}",
        nodes[most - degrees.begin()].name, *most, Links::kMaxLinks,
        std::ranges::count_if(degrees, [](uint32_t degree) { return degree > Links::kMaxLinks; })));
  }
  // A daemon needs a port, even one that hears nobody.
  for (RigNode& node : nodes) {
    if (std::ranges::count(node.ports, Medium::kSignalling) == std::ssize(node.ports))
      node.ports.push_back(Medium::kRadio);
  }
}

std::vector<size_t> Rig::links_of(const Event& event) const {
  std::vector<bool> named(nodes.size());
  for (const NodeIndex node : event.nodes) named[node] = true;
  const auto is_affected = [&](const RigLink& link) {
    if (event.kind == Event::Kind::kHeal) return true;
    const bool is_signalling = medium_of(link) == Medium::kSignalling;
    if (event.signalling)
      return is_signalling && (named[link.ends[0].node] || named[link.ends[1].node]);
    if (event.kind != Event::Kind::kPartition)
      return !is_signalling && link.joins(event.nodes[0], event.nodes[1]);
    return named[link.ends[0].node] != named[link.ends[1].node];
  };
  std::vector<size_t> affected;
  for (size_t link = 0; link < links.size(); ++link) {
    if (is_affected(links[link])) affected.push_back(link);
  }
  return affected;
}

std::string port_name(PortId port) { return fmt::format("eth{}", index_of(port)); }

std::vector<std::pair<NodeIndex, NodeIndex>> pairs_in_range(
    const std::vector<std::optional<Point>>& points, double range) {
  std::map<std::pair<int64_t, int64_t>, std::vector<NodeIndex>> squares;
  std::vector<std::pair<NodeIndex, NodeIndex>> pairs;
  for (NodeIndex node = 0; node < points.size() && pairs.size() <= Rig::kMaxLinks; ++node) {
    const std::optional<Point>& point = points[node];
    if (!point) continue;
    const auto x = static_cast<int64_t>(std::floor(point->x / range));
    const auto y = static_cast<int64_t>(std::floor(point->y / range));
    for (int around = 0; around < 9; ++around) {
      for (const NodeIndex other : squares[{x + around / 3 - 1, y + around % 3 - 1}]) {
        if (distance(*point, *points[other]) <= range) pairs.emplace_back(other, node);
      }
    }
    squares[{x, y}].push_back(node);
  }
  return pairs;
}

}  // namespace hopstack
