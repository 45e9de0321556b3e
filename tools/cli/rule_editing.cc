#include "tools/cli/rule_editing.h"

#include <absl/strings/numbers.h>

#include "controlplane/api/client/client.h"
#include "controlplane/config/lan_reader.h"
#include "controlplane/host/linux/config_file.h"
#include "controlplane/mesh/runtime/names.h"

namespace hopstack {
namespace {

std::string free_lease_name(const Json& device, const std::vector<LanDevice>& leases) {
  const std::string name = device["name"];
  if (is_lease_name(name) && std::ranges::count(leases, name, &LanDevice::name) == 0) return name;
  return dns_label("device-" + device["mac"].get<std::string>());
}

// As a rule names it. A device gets a fixed lease, if `editor` is given and it has none.
absl::StatusOr<std::string> find_device(const std::string& socket, const std::string& given,
                                        const GatewayConfig& config, ListEditor* editor) {
  if (folded(given) == "any" || folded(given) == "gateway") return folded(given);
  ASSIGN_OR_RETURN(const Json reply, fetch_devices(socket));
  const std::vector<LanDevice>& leases = config.services.leases;
  const std::string label =
      dns_label(given.ends_with(kMeshDomain) ? given.substr(0, given.find('.')) : given);
  for (const Json& device : reply["devices"]) {
    const std::optional<MacAddress> mac = parse_mac(device["mac"].get<std::string>());
    if ((device["name"] == "" || device["name"] != label) && device["address"] != given &&
        mac != parse_mac(given)) {
      continue;
    }
    if (const auto fixed = std::ranges::find(leases, mac, &LanDevice::mac); fixed != leases.end())
      return fixed->name;
    if (editor == nullptr) return device["address"];
    const std::string name = free_lease_name(device, leases);
    RETURN_IF_ERROR(editor->append(
        "leases", {{"name", name}, {"mac", device["mac"]}, {"address", device["address"]}}));
    return name;
  }
  if (IpPrefix::parse(given)) return given;
  return failure(
      "no device here is named \"{}\"; `hopstack devices` lists them, or give its address",
      printable_name(given));
}

}  // namespace

absl::StatusOr<Json> rule_for(const std::string& socket, const RuleArguments& given,
                              const GatewayConfig& config, ListEditor& editor) {
  ASSIGN_OR_RETURN(const std::string to,
                   find_device(socket, given.device, config, given.remove ? nullptr : &editor));
  Json rule{{"to", to}};
  for (const auto& [protocol, ports] : {std::pair("tcp", &given.tcp), {"udp", &given.udp}}) {
    for (const std::string& port : *ports) {
      uint32_t number = 0;
      rule[protocol].push_back(absl::SimpleAtoi(port, &number) ? Json(number)
                                                               : Json(printable_name(port)));
    }
  }
  return rule;
}

Yaml as_yaml(const Json& rule) {
  if (rule.is_primitive()) return Yaml(rule.is_string() ? rule.get<std::string>() : rule.dump());
  Yaml whole;
  for (const auto& [key, part] : rule.items())
    rule.is_object() ? whole.set(key, as_yaml(part)) : whole.push(as_yaml(part));
  return whole;
}

Json row_for(const Service& service, const GatewayConfig& config) {
  const std::vector<LanDevice>& leases = config.services.leases;
  Json row{{"to", Json::array()}, {"tcp", Json::array()}, {"udp", Json::array()}};
  if (service.is_anywhere() || service.to_gateway)
    row["to"].push_back(service.to_gateway ? "gateway" : "any");
  for (const IpPrefix& to : service.to) {
    const auto lease =
        std::ranges::find(leases, to, [](const LanDevice& one) { return IpPrefix(one.address); });
    row["to"].push_back(lease != leases.end() ? lease->name : to.to_string());
  }
  for (const auto& [protocol, ranges] : service.ports.by_protocol()) {
    for (const PortRange range : ranges) row[std::string(protocol)].push_back(range.to_string());
  }
  if (service.ports.empty()) row["tcp"] = row["udp"] = Json::array({"any"});
  return row;
}

absl::StatusOr<Config> change_rules(const NodeOptions& node, const ConfigChange& change) {
  if (!change && !node.config.empty()) return load_config(node.config);
  ASSIGN_OR_RETURN(const Json status, fetch_status(node.socket));
  const std::string path = status["config_file"];
  if (change) {
    RETURN_IF_ERROR(edit_config(path, change));
    RETURN_IF_ERROR(reload_config(node.socket));
  }
  return load_config(path);
}

}  // namespace hopstack
