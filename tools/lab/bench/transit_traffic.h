// The frames of the transit benchmark, and the daemon's config for them.
//
// The node has fixed neighbours on each of two ports. They send frames that are in the middle of
// their way, and that have to go on to a neighbour on the other port.
#pragma once

#include "controlplane/config/yaml.h"
#include "proto/wire/frame.h"

namespace hopstack {

// Seven small frames, four of the middle size and one large.
inline constexpr std::array<size_t, 12> kImixSizes{64,   594, 64,  64, 594, 64,
                                                   1514, 64,  594, 64, 64,  594};

struct TransitCase {
  enum class Forwarding : uint8_t {
    kPath,     // ssr and hybrid: pop a label
    kNextHop,  // cluster: look the destination up, and take one label
    kPrefix,   // tunnel-vector: match its digits, and push a tunnel's labels
  };
  static constexpr size_t kImix = 0;

  size_t frame_size = 64;  // more, if the labels need it
  size_t neighbours = 1;   // on each port
  size_t labels = 2;
  Forwarding forwarding = Forwarding::kPath;
  size_t destinations = 0;  // of the two kinds that look up
  size_t lcores = 1;
  bool updates = false;  // routes change and statistics are polled meanwhile
  // If there are several, each has a path of its own: of 2 to 12 labels, at any point along it, and
  // between any of 8 or more neighbours. Their frames come in no order.
  size_t flows = 1;

  size_t neighbours_per_port() const {
    return flows > 1 ? std::max<size_t>(neighbours, 4) : neighbours;
  }

  std::string name() const;
  bool operator==(const TransitCase&) const = default;
};

// For each of the two ports.
using PortFrames = std::array<std::vector<Bytes>, 2>;

struct TransitTraffic {
  explicit TransitTraffic(const TransitCase& setting);

  // All but the lcores and the memory.
  Yaml config_with(const std::array<std::string, 2>& vdevs, size_t queues,
                   bool spread = false) const;

  PortFrames arriving;
  PortFrames leaving;  // what a node must make of them, worked out without its code
  // For l3fwd: as many packets of the same sizes, and routes that take each to the other port.
  PortFrames packets;
  std::string ipv4_routes;

 private:
  const TransitCase setting_;
  Yaml routes_;
};

// With this address, net_pcap's first two ports start, and so does the daemon under the generator.
inline MacAddress transit_port_mac(size_t port) {
  return {0x02, 'p', 'c', 'a', 'p', static_cast<uint8_t>(port)};
}

}  // namespace hopstack
