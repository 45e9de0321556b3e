// `hopstack forward`: lists, adds and removes what the line's side may reach. Ports of devices are
// the config's `forward`, and those of the gateway its `uplink.open`.
#include <absl/strings/numbers.h>

#include "controlplane/api/client/client.h"
#include "controlplane/config/allow_reader.h"
#include "controlplane/config/lan_reader.h"
#include "tools/cli/commands.h"
#include "tools/cli/rule_editing.h"

namespace hopstack {
namespace {

struct ForwardArguments : RuleArguments {
  uint64_t device_port = 0;
};

// Those of devices, and then the gateway's.
std::vector<PortForward> line_rules(const GatewayConfig& config) {
  std::vector<PortForward> rules = config.forward;
  for (const PortLists& ports : config.uplink.open)
    rules.push_back({{.to_gateway = true, .ports = ports}});
  return rules;
}

absl::Status remove_line_rule(size_t index, const GatewayConfig& config, ListEditor& editor) {
  return index < config.forward.size()
             ? editor.remove("forward", index)
             : editor.remove("uplink.open", index - config.forward.size());
}

void list_line_rules(const NodeOptions& node, const GatewayConfig& config) {
  Json rows = Json::array();
  for (const PortForward& rule : line_rules(config)) {
    rows.push_back({{"rule", rows.size() + 1}});
    rows.back().update(row_for(rule.service, config));
    rows.back()["port"] = rule.device_port ? Json(*rule.device_port) : Json();
  }
  if (node.json) return print_versioned({{"rules", rows}});
  if (!rows.empty()) return print_table(rows, {"rule", "tcp", "udp", "to", "port"});
  fmt::print("No port is forwarded. `hopstack forward DEVICE --tcp PORT` forwards one.\n");
}

// As the daemon would read it, if there were no other.
absl::StatusOr<PortForward> read_line_rule(Json rule, const ListEditor& editor) {
  GatewayConfig config;
  RETURN_IF_ERROR(read_lan(editor.document(), config));
  if (rule["to"] == "gateway") {
    rule.erase("to");
    ASSIGN_OR_RETURN(config.uplink.open, read_open_ports(as_yaml(rule)));
  } else {
    RETURN_IF_ERROR(read_forward(as_yaml(rule), config));
  }
  return line_rules(config).front();
}

// A rule that could never match is a mistake.
absl::Status check_device(const std::string& socket, const std::string& to) {
  ASSIGN_OR_RETURN(const Json status, fetch_status(socket));
  const std::optional<IpPrefix> address = IpPrefix::parse(to);
  const std::optional<IpPrefix> lan = IpPrefix::parse(status["lan"]["ipv4"]);
  if (!address || !address->is_ipv4() || !lan) return absl::OkStatus();
  if (!lan->holds(*address))
    return failure("{} is not on the LAN, which is {}", to, lan->to_string());
  if (status["lan"]["ipv4"].get<std::string>().starts_with(to + "/"))
    return failure("{} is this box; `hopstack forward gateway` opens its own ports", to);
  const uint32_t host_mask = UINT32_MAX >> lan->family_length();
  const uint32_t host = ipv4_of(address->first()) & host_mask;
  return host != 0 && host != host_mask ? absl::OkStatus()
                                        : failure("{} is the whole LAN, and no device's", to);
}

absl::Status add_line_rule(const NodeOptions& node, const ForwardArguments& given,
                           const Config& config, ListEditor& editor) {
  if (config.gateway.lan.empty())
    return failure("this node has no \"lan\", so it closes nothing to the line's side");
  ASSIGN_OR_RETURN(Json rule, rule_for(node.socket, given, config.gateway, editor));
  if (given.device_port != 0) rule["port"] = given.device_port;
  const bool is_gateways = rule["to"] == "gateway";
  if (is_gateways && given.device_port != 0) return usage_failure("--port is for a device's port");
  ASSIGN_OR_RETURN(const PortForward wanted, read_line_rule(rule, editor));
  RETURN_IF_ERROR(check_device(node.socket, rule["to"]));
  if (std::ranges::count(line_rules(config.gateway), wanted) > 0) return absl::OkStatus();
  if (is_gateways) rule.erase("to");
  return editor.append(is_gateways ? "uplink.open" : "forward", rule);
}

// Without ports, all rules for that device go.
absl::Status remove_line_rules(const NodeOptions& node, ForwardArguments given,
                               const Config& config, ListEditor& editor) {
  const std::vector<PortForward> rules = line_rules(config.gateway);
  if (size_t number = 0; absl::SimpleAtoi(given.device, &number) && !given.has_ports()) {
    if (number >= 1 && number <= rules.size())
      return remove_line_rule(number - 1, config.gateway, editor);
    return failure("there is no rule {}; `hopstack forward` lists them", number);
  }
  const bool takes_all = !given.has_ports();
  if (takes_all) given.tcp = {"any"};
  ASSIGN_OR_RETURN(const Json rule, rule_for(node.socket, given, config.gateway, editor));
  ASSIGN_OR_RETURN(const PortForward unwanted, read_line_rule(rule, editor));
  absl::Status outcome = failure(
      "no rule is for just that; `hopstack forward` lists them, and --remove takes a number too");
  for (size_t index = rules.size(); index-- > 0;) {
    const Service& one = rules[index].service;
    if (one.to_gateway != unwanted.service.to_gateway || one.devices != unwanted.service.devices ||
        (one.devices.empty() && one.to != unwanted.service.to) ||
        (!takes_all && one.ports != unwanted.service.ports)) {
      continue;
    }
    RETURN_IF_ERROR(remove_line_rule(index, config.gateway, editor));
    outcome = absl::OkStatus();
  }
  return outcome;
}

absl::Status run_forward(const NodeOptions& node, const ForwardArguments& given) {
  const bool changes =
      given.remove || !given.device.empty() || given.has_ports() || given.device_port != 0;
  if (changes && (given.device.empty() || (!given.remove && !given.has_ports())))
    return usage_failure("name a device and a port, as in `hopstack forward nas --tcp 443`");
  ConfigChange change;
  if (changes) change = std::bind_front(add_line_rule, node, given);
  if (given.remove) change = std::bind_front(remove_line_rules, node, given);
  ASSIGN_OR_RETURN(const Config config, change_rules(node, change));
  list_line_rules(node, config.gateway);
  return absl::OkStatus();
}

}  // namespace

void add_forward_command(Command& program) {
  const auto given = std::make_shared<ForwardArguments>();
  add_node_command(program, "forward",
                   "Let the internet reach a port of a device here; alone, list the rules",
                   [given](const NodeOptions& node) { return run_forward(node, *given); })
      .option("device", given->device, "Its name, MAC or address; or gateway")
      .list("--tcp", given->tcp, "The ports of the line's address, as in 80,443,8000-8080")
      .list("--udp", given->udp, "The same for UDP")
      .option("--port", given->device_port, 1, UINT16_MAX, "The device's port, if it differs")
      .flag("--remove", given->remove, "Remove the device's rules, or the one with a number");
}

}  // namespace hopstack
