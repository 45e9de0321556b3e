#include "controlplane/config/port_reader.h"

#include <absl/strings/ascii.h>
#include <net/if.h>

#include <cmath>
#include <set>

#include "controlplane/mesh/links/links.h"
#include "controlplane/mesh/runtime/names.h"

namespace hopstack {
namespace {

absl::StatusOr<std::string> read_vdev(const Yaml& value) {
  ASSIGN_OR_RETURN(std::string device, value.text());
  const std::string name(device.begin(), std::ranges::find(device, ','));
  const auto is_plain = [](char letter) {
    return absl::ascii_isalnum(letter) || letter == '_' || letter == '-';
  };
  if (!name.empty() && name.size() < kMaxNameSize && std::ranges::all_of(name, is_plain))
    return device;
  return value.error("a vdev starts with its driver's name, as in \"net_memif0,role=server\"");
}

absl::StatusOr<NeighbourConfig> read_neighbour(const Yaml& item) {
  RETURN_IF_ERROR(item.expect_keys({"mac", "cost", "rate", "label", "remote_label"}));
  NeighbourConfig neighbour;
  std::string mac;
  RETURN_IF_ERROR(item.read("mac", mac));
  const std::optional<MacAddress> parsed = parse_mac(mac);
  if (!parsed) return item.error("a neighbour needs a \"mac\", written as in 02:00:00:00:00:01");
  neighbour.mac = *parsed;
  if (const Yaml* cost = item.find("cost")) {
    ASSIGN_OR_RETURN(neighbour.cost, read_cost(*cost));
  }
  RETURN_IF_ERROR(read_rates(item, "rate", neighbour.rate));
  uint16_t label = 0;
  uint16_t remote_label = 0;
  RETURN_IF_ERROR(item.read("label", label, 1, Links::kMaxLinks));
  RETURN_IF_ERROR(item.read("remote_label", remote_label, 0, UINT16_MAX));
  neighbour.label = static_cast<Label>(label);
  neighbour.remote_label = static_cast<Label>(remote_label);
  return neighbour;
}

absl::Status read_device(const Yaml& item, PortConfig& port) {
  const Yaml* interface = item.is_map() ? item.find("interface") : &item;
  const Yaml* pci = item.find("pci");
  const Yaml* vdev = item.find("vdev");
  if (std::ranges::count(std::array{interface, pci, vdev}, nullptr) != 2) {
    return item.error("a port needs exactly one of \"interface\", \"pci\" and \"vdev\"");
  }
  if (pci != nullptr) port.kind = PortKind::kPci;
  if (vdev != nullptr) port.kind = PortKind::kVdev;
  ASSIGN_OR_RETURN(port.device, pci != nullptr    ? read_pci_address(*pci)
                                : vdev != nullptr ? read_vdev(*vdev)
                                                  : read_interface_name(*interface));
  return absl::OkStatus();
}

absl::StatusOr<PortConfig> read_port(const Yaml& item) {
  if (item.is_map()) {
    RETURN_IF_ERROR(
        item.expect_keys({"interface", "pci", "vdev", "queues", "cost", "mtu", "optional",
                          "signalling", "probe_interval", "probe_misses", "neighbours", "twin",
                          "spread", "trains", "mesh", "offloads", "rate", "shaping"}));
  }
  PortConfig port;
  RETURN_IF_ERROR(read_device(item, port));
  RETURN_IF_ERROR(item.read("queues", port.queues, 1, kMaxQueuesPerPort));
  RETURN_IF_ERROR(item.read("optional", port.optional));
  RETURN_IF_ERROR(item.read("trains", port.trains));
  RETURN_IF_ERROR(item.read("shaping", port.shaping));
  RETURN_IF_ERROR(item.read("mesh", port.mesh));
  RETURN_IF_ERROR(item.read("offloads", port.offloads));
  RETURN_IF_ERROR(item.read("signalling", port.signalling));
  RETURN_IF_ERROR(item.read("probe_misses", port.probe_misses, 2, 32));
  RETURN_IF_ERROR(item.read("probe_interval", port.probe_interval));
  if (port.probe_interval < 10ms || port.probe_interval > 10s)
    return item.error("\"probe_interval\" must be from 10ms to 10s");
  if (port.signalling && item.find("neighbours") != nullptr)
    return item.error("a signalling port carries no data; remove \"neighbours\"");
  const bool is_interface = port.kind == PortKind::kInterface;
  if (is_interface && port.queues > 1)
    return item.error("a kernel interface has one queue; remove \"queues\"");
  if (!is_interface && port.optional)
    return item.error("only a kernel interface can be \"optional\"");
  if (item.find("spread") != nullptr) RETURN_IF_ERROR(item.read("spread", port.spread.emplace()));
  if (const Yaml* twin = item.find("twin")) {
    if (is_interface)
      return twin->error("the host can use a kernel interface as it is; remove \"twin\"");
    ASSIGN_OR_RETURN(port.twin, read_interface_name(*twin));
  }
  if (!port.mesh && port.twin.empty())
    return item.error("a port with \"mesh: false\" would carry nothing; give it a \"twin\"");
  if (const Yaml* cost = item.find("cost")) {
    ASSIGN_OR_RETURN(port.cost, read_cost(*cost));
    port.is_cost_configured = true;
  }
  RETURN_IF_ERROR(read_rates(item, "rate", port.rate));
  if (item.find("mtu") != nullptr)
    RETURN_IF_ERROR(item.read("mtu", port.mtu.emplace(), kMinMtu, kMaxMtu));
  if (const Yaml* neighbours = item.find("neighbours")) {
    for (const Yaml& entry : neighbours->items()) {
      ASSIGN_OR_RETURN(port.neighbours.emplace_back(), read_neighbour(entry));
    }
  }
  return port;
}

}  // namespace

absl::StatusOr<std::vector<PortConfig>> read_ports(const Yaml& list) {
  if (list.items().size() > kMaxPorts) {
    return list.error("there can be {} ports at most; one port can serve many neighbours",
                      kMaxPorts);
  }
  std::vector<PortConfig> ports;
  std::set<Label> labels;
  for (const Yaml& item : list.items()) {
    ASSIGN_OR_RETURN(PortConfig port, read_port(item));
    if (std::ranges::find(ports, port.name(), &PortConfig::name) != ports.end()) {
      return item.error("port {} is listed twice; remove one", port.name());
    }
    for (const NeighbourConfig& neighbour : port.neighbours) {
      if (neighbour.label != Label::kNone && !labels.insert(neighbour.label).second) {
        return item.error("label {} is given to two neighbours", index_of(neighbour.label));
      }
    }
    ports.push_back(std::move(port));
  }
  return ports;
}

absl::StatusOr<std::string> read_interface_name(const Yaml& value) {
  ASSIGN_OR_RETURN(std::string name, value.text());
  name = std::string(trimmed(name));
  if (is_valid_name(name) && name.size() < IFNAMSIZ &&
      name.find_first_of(" /:,=%[]\"\\*$;{}#") == std::string::npos) {
    return name;
  }
  return value.error(
      "\"{}\" cannot be the name of an interface; list several as [eth1, eth2], and write a NIC "
      "as {{pci: ...}} and a virtual device as {{vdev: ...}}",
      printable_name(name));
}

absl::StatusOr<std::string> read_pci_address(const Yaml& value) {
  constexpr std::string_view kShape = "xxxx:xx:xx.x";
  ASSIGN_OR_RETURN(std::string device, value.text());
  if (device.find('.') == 5) device.insert(0, "0000:");  // as lspci writes it
  const size_t end = std::min(device.find(','), device.size());
  std::transform(device.data(), device.data() + end, device.data(), absl::ascii_tolower);
  const auto fits = [](char shape, char given) {
    return shape == 'x' ? absl::ascii_isxdigit(given) : shape == given;
  };
  if (std::ranges::equal(kShape, device.substr(0, end), fits)) return device;
  return value.error("\"{}\" is not a PCI address; write it as in \"0000:03:00.0\"",
                     printable_name(device));
}

absl::StatusOr<Cost> read_cost(const Yaml& value) {
  ASSIGN_OR_RETURN(const double hops, value.number(0.1, 1000));
  return static_cast<Cost>(std::lround(hops * kHopCost));
}

absl::StatusOr<Rate> read_rate(const Yaml& value) {
  constexpr Rate kMost{1e12};
  const std::string text = value.text().value_or("");
  const std::optional<Rate> rate = parse_rate(text);
  // To tc, this is bytes, and to most people bits.
  if (rate && absl::AsciiStrToLower(text).ends_with("bps"))
    return value.error("\"{}\" could be bits or bytes; write a rate as in \"20mbit\"",
                       printable_name(text));
  if (rate && *rate >= kLeastRate && *rate <= kMost) return *rate;
  return value.error("\"{}\" must be a rate from {} to {}, as in \"20mbit\"",
                     printable_name(value.key()), kLeastRate.to_string(), kMost.to_string());
}

absl::Status read_rates(const Yaml& map, std::string_view key, TwoWayRate& rate,
                        bool is_alike_both_ways) {
  const Yaml* value = map.find(key);
  if (value == nullptr) return absl::OkStatus();
  if (value->is_list() || (value->is_map() && !value->find("send") && !value->find("receive"))) {
    return value->error("\"{}\" is one rate, or as in {{send: 10mbit, receive: 50mbit}}", key);
  }
  if (!value->is_map()) {
    ASSIGN_OR_RETURN(rate.send, read_rate(*value));
    if (is_alike_both_ways) rate.receive = rate.send;
    return absl::OkStatus();
  }
  RETURN_IF_ERROR(value->expect_keys({"send", "receive"}));
  for (const auto& [name, way] : {std::pair("send", &rate.send), {"receive", &rate.receive}}) {
    if (const Yaml* given = value->find(name)) {
      ASSIGN_OR_RETURN(*way, read_rate(*given));
    }
  }
  return absl::OkStatus();
}

}  // namespace hopstack
