#include "tools/lab/bench/transit_traffic.h"

#include <netinet/in.h>

#include <random>

#include "proto/ip/packet.h"
#include "proto/planes/table_update.h"
#include "proto/wire/prefix_map.h"

namespace hopstack {
namespace {

using enum TransitCase::Forwarding;

constexpr size_t kLeastFramesPerPort = 64;
constexpr size_t kMostLabelsIn64Bytes = 12;
constexpr Label kOwnLabelAtNeighbours{7};
// A node of a mesh of 10,000 has about so many levels of 4-bit digits, and tunnels of a few hops.
constexpr int kLevels = 4;
constexpr size_t kTunnelHops = 3;
constexpr uint64_t kOwnDigits = 0x5555'5555'5555'55;

Label label_of(size_t port, size_t neighbour) {
  return static_cast<Label>(1 + port + 2 * neighbour);
}

MacAddress mac_at(Label label) {
  return {
      0x02, 0xbe, 0, 0, static_cast<uint8_t>(index_of(label) >> 8), static_cast<uint8_t>(label)};
}

Bytes transit_frame(const LinkHeader& link, Address destination, size_t payload, size_t number,
                    const Labels& labels, size_t cursor, size_t hops_done, bool whole_path) {
  FrameHeader header =
      make_header(FrameKind::kData, Address(0x1000 + number), destination, payload);
  header.link = link;
  header.hop_limit = static_cast<uint16_t>(kInitialHopLimit - hops_done);
  header.cursor = static_cast<uint8_t>(cursor);
  header.label_count = static_cast<uint8_t>(labels.size());
  header.flow_hash = static_cast<uint16_t>(number);
  if (whole_path) header.mark_whole_path();
  Bytes frame = copy_of(bytes_of(header));
  for (const Label label : labels) append(frame, bytes_of(BigEndian<Label>(label)));
  frame.resize(header.frame_size(), static_cast<uint8_t>(number));
  return frame;
}

Bytes udp_packet(size_t port, uint32_t destination, size_t frame_size) {
  Bytes frame =
      copy_of(bytes_of(LinkHeader{transit_port_mac(port), mac_at(label_of(port, 0)), 0x0800}));
  frame.resize(frame_size);
  set_checksum(*reinterpret_cast<Ipv4Header*>(&frame[kEthernetHeaderSize]) = {
                   .version_and_words = 0x45,
                   .total_size = static_cast<uint16_t>(frame_size - kEthernetHeaderSize),
                   .time_to_live = 64,
                   .protocol = IPPROTO_UDP,
                   .source = 0xc6120001,
                   .destination = destination});
  return frame;
}

// As tunnel-vector has them: the digits that are shared with this node, and the next two.
Prefix prefix_towards(Address destination) {
  int shared = 0;
  while (shared < kLevels - 1 && Prefix(Address(kOwnDigits), 4 * (shared + 1)).holds(destination))
    ++shared;
  return {destination, 4 * (shared + 2)};
}

Yaml route_to(Prefix destinations, const Labels& labels) {
  Yaml list;
  for (const Label label : labels) list.push(Yaml(std::to_string(index_of(label))));
  Yaml route;
  route.set("to",
            Yaml(IpPrefix(destinations.first().host(), 8 + destinations.length()).to_string()));
  route.set("labels", std::move(list));
  return route;
}

}  // namespace

std::string TransitCase::name() const {
  std::string text =
      frame_size == kImix
          ? "IMIX"
          : fmt::format("{} B", std::max(frame_size, sizeof(FrameHeader) + 2 * labels));
  if (neighbours != TransitCase().neighbours)
    text += fmt::format(", {} neighbours", 2 * neighbours);
  if (labels != TransitCase().labels) text += fmt::format(", {} labels", labels);
  if (forwarding != kPath)
    text += fmt::format(", {}, {} destinations",
                        forwarding == kNextHop ? "cluster" : "tunnel-vector", destinations);
  if (flows > 1) text += fmt::format(", {} flows and paths", flows);
  if (lcores > 1) text += fmt::format(", {} lcores", lcores);
  return updates ? text + ", updates" : text;
}

TransitTraffic::TransitTraffic(const TransitCase& setting) : setting_(setting) {
  const size_t neighbours = setting.neighbours_per_port();
  const bool is_mixed = setting.flows > 1;
  const size_t count =
      std::max({kLeastFramesPerPort, neighbours, setting.destinations / 2, setting.flows / 2});
  std::mt19937_64 random(1);
  std::vector<size_t> onward(neighbours);
  std::iota(onward.begin(), onward.end(), 0);
  std::ranges::shuffle(onward, random);
  std::map<Prefix, Label> routes;
  std::array<std::vector<Address>, 2> destinations;

  for (size_t number = 0; number < 2 * count; ++number) {
    const size_t port = number % 2;
    const size_t turn = number / 2;
    // Those that are reached by either port differ in their last digit that counts.
    Address destination(random());
    const Prefix block = setting.forwarding == kPrefix ? prefix_towards(destination) : destination;
    const uint64_t bit = uint64_t{1} << (Prefix::kWholeAddress - block.length());
    destination = Address((destination.bits() & ~bit) | (port * bit));
    if (setting.forwarding != kPath && turn >= std::max<size_t>(setting.destinations / 2, 1)) {
      destination = destinations[port][turn % destinations[port].size()];
    } else {
      destinations[port].push_back(destination);
    }

    const Label from = label_of(port, (is_mixed ? random() : turn) % neighbours);
    Label to = label_of(1 - port, onward[(is_mixed ? random() : turn) % neighbours]);
    // The node replaces a used-up path with its route's, and on a whole path only moves on.
    Labels before{Label{3}};
    Labels after{from};
    size_t cursor = 1;
    if (setting.forwarding == kPath) {
      const size_t labels = is_mixed ? 2 + random() % (kMostLabelsIn64Bytes - 1) : setting.labels;
      cursor = is_mixed ? 1 + random() % (labels - 1) : labels / 2;
      before = after = Labels(labels, Label{9});
      before[cursor] = to;
      after[cursor] = from;
    } else {
      const Prefix key = setting.forwarding == kPrefix ? prefix_towards(destination) : destination;
      const auto [route, is_new] = routes.try_emplace(key, to);
      to = route->second;
      after.resize(setting.forwarding == kPrefix ? kTunnelHops : 1, Label{9});
      Labels pushed = after;
      pushed.front() = to;
      if (is_new) routes_.push(route_to(key, pushed));
    }

    const size_t headers = sizeof(FrameHeader) + before.size() * sizeof(Label);
    const size_t wanted = setting.frame_size == TransitCase::kImix
                              ? kImixSizes[turn % kImixSizes.size()]
                              : setting.frame_size;
    const size_t size =
        std::clamp(wanted, headers, 1514 - (after.size() - before.size()) * sizeof(Label));
    const bool whole = setting.forwarding == kPath;
    arriving[port].push_back(transit_frame({transit_port_mac(port), mac_at(from), kEtherType, from},
                                           destination, size - headers, number, before, cursor,
                                           cursor, whole));
    leaving[1 - port].push_back(transit_frame(
        {mac_at(to), transit_port_mac(1 - port), kEtherType, kOwnLabelAtNeighbours}, destination,
        size - headers, number, after, whole ? cursor + 1 : 1, cursor + 1, whole));

    // A /24 for each destination, spread over the table as the mesh's addresses are.
    const size_t network =
        number % std::max<size_t>({setting.destinations / 2 * 2, setting.flows / 2 * 2, 2});
    const auto address = static_cast<uint32_t>(0x0b000000 + (network * 769 << 8));
    packets[port].push_back(udp_packet(port, address + 1, size));
    if (network == number)
      ipv4_routes += fmt::format("R{} {}\n", IpPrefix::ipv4(address, 24).to_string(), 1 - port);
  }
}

Yaml TransitTraffic::config_with(const std::array<std::string, 2>& vdevs, size_t queues,
                                 bool spread) const {
  Yaml ports;
  for (const size_t number : {0, 1}) {
    Yaml neighbours;
    for (size_t index = 0; index < setting_.neighbours_per_port(); ++index) {
      Yaml neighbour;
      neighbour.set("mac", Yaml(to_string(mac_at(label_of(number, index)))));
      neighbour.set("label", Yaml(std::to_string(index_of(label_of(number, index)))));
      neighbour.set("remote_label", Yaml(std::to_string(index_of(kOwnLabelAtNeighbours))));
      neighbours.push(std::move(neighbour));
    }
    Yaml port;
    port.set("vdev", Yaml(vdevs[number]));
    port.set("queues", Yaml(std::to_string(queues)));
    if (spread) port.set("spread", Yaml("true"));
    port.set("neighbours", std::move(neighbours));
    ports.push(std::move(port));
  }
  Yaml config;
  config.set("ports", std::move(ports));
  if (routes_.is_list()) config.set("static_routes", routes_);
  return config;
}

}  // namespace hopstack
