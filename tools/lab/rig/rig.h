// A mesh and what happens to it, as the lab and the simulator both run it. docs/rigs.md describes
// the file.
#pragma once

#include <absl/container/flat_hash_map.h>

#include "controlplane/config/config.h"
#include "controlplane/config/yaml.h"
#include "controlplane/mesh/runtime/box.h"
#include "tools/lab/rig/link_properties.h"

namespace hopstack {

using NodeIndex = uint32_t;
using NodePair = std::pair<NodeIndex, NodeIndex>;

enum class Medium : uint8_t {
  kCable,       // a port of its own at each end
  kRadio,       // one port for all of a node's radio links
  kSegment,     // one port for each member, which hears all the others
  kSignalling,  // a segment whose ports are marked for signalling
};

struct Point {
  double x = 0;
  double y = 0;
};
double distance(Point a, Point b);

struct RigNode {
  std::string name;
  std::vector<Medium> ports;
  std::optional<Point> position;
  bool started = true;
  Box<Yaml> config;
};

struct RigLink {
  struct End {
    NodeIndex node;
    PortId port;
  };

  std::array<End, 2> ends;
  LinkProperties properties;
  bool by_range = false;  // it lasts only while its ends are in range of each other
  bool starts_in_range = true;

  NodePair pair() const { return {ends[0].node, ends[1].node}; }
  bool joins(NodeIndex a, NodeIndex b) const {
    return (ends[0].node == a && ends[1].node == b) || (ends[0].node == b && ends[1].node == a);
  }
};

struct Flow {
  enum class Kind : uint8_t {
    kUdp,  // packets at a steady rate
    kTcp,  // as fast as it goes
  };

  NodeIndex from;
  NodeIndex to;
  Duration start{};
  Duration stop = Duration::max();
  Duration every = 100ms;
  size_t size = 64;
  Kind kind = Kind::kUdp;
};

struct Event {
  enum class Kind : uint8_t {
    kCut,
    kMend,
    kPartition,
    kHeal,
    kStart,
    kStop,
    kKill,
    kRestart,
    kMove,
    kChange,
    // These two are read as changes.
    kDrop,
    kGarble
  };

  Duration at{};
  Kind kind{};
  std::vector<NodeIndex> nodes;
  bool silent = false;
  bool signalling = false;  // a cut or a mend is of the nodes' signalling links
  Point to;
  double speed = 0;                                        // zero for a jump
  std::vector<std::pair<size_t, LinkProperties>> changed;  // links, as they are after a change
};

// Every node that has a position wanders from one random point to the next.
struct Movement {
  double speed = 1;
  Duration pause{};
};

struct Scenario {
  Duration duration{};
  std::vector<Flow> flows;
  std::vector<Event> events;  // in order of time
  std::optional<Movement> movement;
  bool has_gps = true;

  bool has_movement() const {
    return movement || std::ranges::count(events, Event::Kind::kMove, &Event::kind) > 0;
  }
};

class Rig {
 public:
  static constexpr size_t kMaxNodes = 1'000'000;
  static constexpr size_t kMaxLinks = 10'000'000;
  // A few lines can ask for these, one for each pair of a segment's members.
  static constexpr size_t kMaxLinksOnSegments = 2'000'000;

  std::optional<NodeIndex> find(std::string_view name) const;
  // For an operator who names a node.
  absl::StatusOr<NodeIndex> lookup(std::string_view name) const;

  // The node of that name, which is new if there was none.
  absl::StatusOr<NodeIndex> add_node(const std::string& name);
  absl::Status add_link(NodeIndex a, NodeIndex b, Medium medium, const LinkProperties& properties);
  absl::Status add_segment(const std::vector<NodeIndex>& members, Medium medium,
                           const LinkProperties& properties);
  // Gives radio links to the nodes that are in range of each other.
  absl::Status link_by_range(const LinkProperties& properties);
  // For two nodes with positions, which movement brings into range. Returns the link's index.
  size_t add_radio_link(NodePair pair);
  // Once all nodes and links are there.
  void finish();

  // Those that hear each other at these positions, in a fixed order.
  std::vector<NodePair> radio_pairs(const std::vector<std::optional<Point>>& positions) const;
  // The links that a cut, a mend, a partition, a heal or a change acts on.
  std::vector<size_t> links_of(const Event& event) const;
  Medium medium_of(const RigLink& link) const {
    return nodes[link.ends[0].node].ports[index_of(link.ends[0].port)];
  }
  bool is_cable(const RigLink& link) const { return medium_of(link) == Medium::kCable; }
  // Both ways, while nothing is wrong with it.
  bool carries_data(const RigLink& link) const {
    return medium_of(link) != Medium::kSignalling && !link.properties.loses_all_data();
  }

  // Each node's config, as a daemon could read it.
  std::vector<Yaml> config_documents() const;

  std::vector<RigNode> nodes;
  std::vector<RigLink> links;
  std::optional<double> range;
  std::optional<size_t> nearest_pairs;  // in place of a range, so many pairs hear each other
  LinkProperties defaults;
  Yaml config;
  Yaml port_config;    // for each port that carries data
  bool wires = false;  // in the lab, a link carries nothing larger than a frame
  Scenario scenario;
  uint64_t seed = 1;               // of its movement
  std::vector<std::string> files;  // that it was read from
  std::string topology_format;     // of the one among them that is no rig
  // What the reader made of oddities in the file.
  std::vector<std::string> remarks;

 private:
  absl::StatusOr<PortId> port_for(NodeIndex node, Medium medium);

  absl::flat_hash_map<std::string, NodeIndex> by_name_;
  size_t links_on_segments_ = 0;
};

std::string port_name(PortId port);
inline MacAddress port_mac(NodeIndex node, PortId port) {
  return {0x02,
          0,
          static_cast<uint8_t>(node >> 16),
          static_cast<uint8_t>(node >> 8),
          static_cast<uint8_t>(node),
          static_cast<uint8_t>(port)};
}

// Each pair of points within `range` of each other, in a fixed order.
std::vector<std::pair<NodeIndex, NodeIndex>> pairs_in_range(
    const std::vector<std::optional<Point>>& points, double range);

}  // namespace hopstack
