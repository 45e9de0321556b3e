#include "controlplane/api/home_views.h"

#include "controlplane/mesh/runtime/names.h"

namespace hopstack {

void describe_lan(const Node& node, api::v1::Lan& lan) {
  const GatewayConfig& config = node.gateway().config();
  const LanServices& services = config.services;
  const Address self = node.id().address();
  lan.set_interface(config.lan);
  if (services.ipv4) lan.set_ipv4(services.ipv4->to_string());
  lan.set_dhcp(services.dhcp);
  if (services.dns)
    lan.set_dns_name(fmt::format("{}.{}", dns_label_of(node.config().name, self), kMeshDomain));
  if (services.page) {
    lan.set_page(fmt::format("http://{}/", services.dns    ? lan.dns_name()
                                           : services.ipv4 ? to_string(services.ipv4->address)
                                                           : "[" + self.to_string() + "]"));
  }
  lan.set_devices(node.resolver().devices().size());
}

void describe_internet(const Node& node, const HostReport& host, api::v1::Internet& internet) {
  const UplinkConfig& config = node.gateway().config().uplink;
  const Uplinks& uplinks = node.gateway().uplinks();
  if (!config.use && config.interface.empty()) return;
  const bool is_up = uplinks.in_use() && !host.is_lan_blocked;
  internet.set_state(!is_up ? "down" : uplinks.borrowed() ? "shared" : "own");
  internet.set_reason(host.is_lan_blocked ? "another program's firewall drops the LAN's traffic"
                                          : uplinks.reason());
  internet.set_line(printable_name(uplinks.line().interface));
  if (!is_up) return;
  internet.set_name(uplinks.name_of(*uplinks.in_use()));
  internet.set_address(uplinks.in_use()->to_string());
  for (const auto& [ipv4, family] : {std::pair(true, "ipv4"), {false, "ipv6"}}) {
    if (uplinks.health_in_use().of(ipv4)) internet.add_families(family);
  }
  if (uplinks.resolver() && uplinks.resolver() != uplinks.in_use())
    internet.set_resolver(uplinks.name_of(*uplinks.resolver()));
}

void describe_guests(const Node& node, const DataplaneView& dataplane, api::v1::Status& status) {
  std::map<Address, std::string> names;
  for (const Announcement& one : node.gateway().prefixes().announcements())
    names[one.owner] = one.name;
  for (const Neighbour& neighbour : node.links().neighbours())
    names[neighbour.id.address()] = node.links().name_of(neighbour.id);
  for (const auto& [number, address] : node.gateway().guests()) {
    const auto [sent, received] = dataplane.guest_bytes(number);
    if (sent + received == 0) continue;
    api::v1::Guest& guest = *status.add_guests();
    guest.set_address(address.to_string());
    guest.set_name(names[address]);
    guest.set_sent_bytes(sent);
    guest.set_received_bytes(received);
  }
}

void describe_devices(const Node& node, api::v1::Devices& devices) {
  const std::vector<LanDevice>& fixed = node.gateway().config().services.leases;
  for (const LanDevice& known : node.resolver().devices()) {
    api::v1::Devices::Device& device = *devices.add_devices();
    device.set_name(known.name);
    device.set_mac(to_string(known.mac));
    device.set_address(to_string(known.address));
    device.set_fixed(std::ranges::count(fixed, known.mac, &LanDevice::mac) > 0);
    for (const IpAddress& address : known.ipv6) device.add_ipv6(to_string(address));
  }
}

void describe_map(Node& node, Time now, api::v1::Map& map) {
  constexpr std::array<const char*, 3> kStates{"asked", "reachable", "unreachable"};
  const Announcements announced = node.gateway().prefixes().announcements();
  const std::map<Address, MeshMap::NodeReport>& reports = node.map(now).look();
  for (const auto& [address, report] : reports) {
    api::v1::Map::Node& shown = *map.add_nodes();
    shown.set_address(address.to_string());
    shown.set_name(report.name);
    shown.set_state(address == node.id().address() ? "self"
                                                   : kStates[static_cast<size_t>(report.state())]);
    for (const Announcement& one : announced) {
      if (one.owner == address) shown.add_prefixes(one.prefix.to_string());
    }
    for (const auto& [neighbour, told] : report.links) {
      api::v1::Map::Link& link = *map.add_links();
      link.set_from(neighbour.to_string());
      link.set_to(shown.address());
      link.set_cost(in_hops(told.cost));
      link.set_loss(told.loss);
      link.set_round_trip_ms(in_milliseconds(told.round_trip));
      link.set_bits_per_second(8 * told.received_per_second);
      const auto start = reports.find(neighbour);
      if (start == reports.end() || !start->second.links.contains(address)) continue;
      const MeshMap::LinkReport& sending = start->second.links.at(address);
      link.set_rate_bits_per_second(sending.rate.or_zero());
      link.set_queue_delay_ms(in_milliseconds(sending.queue_delay));
    }
  }
}

}  // namespace hopstack
