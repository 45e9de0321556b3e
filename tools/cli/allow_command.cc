// `hopstack allow`: lists, adds and removes the config's rules, by the names of homes and devices.
#include <absl/strings/numbers.h>
#include <fmt/format.h>

#include "controlplane/config/allow_reader.h"
#include "controlplane/config/lan_reader.h"
#include "proto/base/names.h"
#include "tools/cli/commands.h"
#include "tools/cli/node_command.h"
#include "tools/client/client.h"
#include "tools/linux/config_edit.h"
#include "tools/linux/config_file.h"

namespace hopstack {
namespace {

struct AllowArguments {
  std::string home;
  std::string device;
  std::vector<std::string> tcp;
  std::vector<std::string> udp;
  bool remove = false;
};

// The nodes that the daemon knows by name, even if they do not answer now.
Json known_nodes(const std::string& socket) {
  Json nodes = fetch_members(socket).value_or(Json::object()).value("members", Json::array());
  const Json directory = fetch_directory(socket).value_or(Json::object());
  for (const Json& prefix : directory.value("prefixes", Json::array())) nodes.push_back(prefix);
  return nodes;
}

Json row_for(const AllowRule& rule, const GatewayConfig& config, const Json& nodes) {
  Json row{{"from", Json::array()},
           {"to", Json::array()},
           {"tcp", Json::array()},
           {"udp", Json::array()}};
  for (const Address node : rule.nodes) {
    const auto known = std::ranges::find_if(
        nodes, [&](const Json& one) { return one["address"] == node.to_string(); });
    const bool is_known = known != nodes.end();
    const bool has_gone =
        is_known && ((*known)["state"] == "absent" || (*known)["state"] == "revoked");
    row["from"].push_back(!is_known
                              ? node.to_string()
                              : to_text((*known)["name"]) +
                                    (has_gone ? " (" + to_text((*known)["state"]) + ")" : ""));
  }
  for (const IpPrefix& source : rule.sources) row["from"].push_back(source.to_string());
  if (rule.is_for_anyone()) row["from"].push_back("any");

  const Service& service = rule.service;
  if (service.is_anywhere() || service.to_gateway)
    row["to"].push_back(service.to_gateway ? "gateway" : "any");
  for (const IpPrefix& to : service.to) {
    const auto lease = std::ranges::find(config.services.leases, to, [](const LanDevice& one) {
      return IpPrefix(one.address, IpPrefix::kBits);
    });
    row["to"].push_back(lease != config.services.leases.end() ? lease->name : to.to_string());
  }
  for (const auto& [protocol, ranges] : {std::pair("tcp", &service.tcp), {"udp", &service.udp}}) {
    for (const PortRange range : *ranges) row[protocol].push_back(range.to_string());
    if (service.is_any_protocol()) row[protocol].push_back("any");
  }
  return row;
}

absl::Status list_rules(const NodeOptions& node, const std::string& path) {
  ASSIGN_OR_RETURN(const Config config, load_config(path));
  const auto& allow = config.gateway.allow;
  const Json nodes = known_nodes(node.socket);
  Json rows = Json::array();
  for (const AllowRule& rule : allow.value_or(std::vector<AllowRule>())) {
    rows.push_back({{"rule", rows.size() + 1}});
    rows.back().update(row_for(rule, config.gateway, nodes));
  }
  if (node.json) {
    print_versioned({{"all_is_open", !allow}, {"rules", rows}});
  } else if (rows.empty()) {
    fmt::print("{} is open to other homes. `hopstack allow HOME DEVICE` adds a rule.\n",
               allow ? "Nothing but ping" : "The config has no \"allow\", so everything");
  } else {
    print_table(rows, {"rule", "from", "to", "tcp", "udp"});
  }
  return absl::OkStatus();
}

// As a rule names it.
absl::StatusOr<std::string> find_home(const std::string& socket, const std::string& home) {
  if (folded(home) == "any" || node_named_by(Yaml(home))) return home;
  const absl::StatusOr<Json> found = resolve(socket, home);
  if (found.ok()) return found->at(found->at("public_key") != "" ? "public_key" : "address");
  std::set<std::string> absent;
  for (const Json& known : known_nodes(socket)) {
    if (known.value("public_key", "") != "" &&
        folded(known["name"].get<std::string>()) == folded(home))
      absent.insert(known["public_key"]);
  }
  if (absent.size() != 1) return found.status();
  return *absent.begin();
}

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

absl::StatusOr<Json> rule_for(const std::string& socket, const AllowArguments& given,
                              const GatewayConfig& config, ListEditor& editor) {
  ASSIGN_OR_RETURN(const std::string from, find_home(socket, given.home));
  ASSIGN_OR_RETURN(const std::string to,
                   find_device(socket, given.device, config, given.remove ? nullptr : &editor));
  Json rule{{"from", Json::array({from})}, {"to", to}};
  for (const auto& [protocol, ports] : {std::pair("tcp", &given.tcp), {"udp", &given.udp}}) {
    for (const std::string& port : *ports) {
      uint32_t number = 0;
      rule[protocol].push_back(absl::SimpleAtoi(port, &number) ? Json(number)
                                                               : Json(printable_name(port)));
    }
  }
  return rule;
}

// As the daemon would read it.
absl::StatusOr<AllowRule> read_rule(const Json& rule, const ListEditor& editor) {
  GatewayConfig config;
  RETURN_IF_ERROR(read_lan(editor.document(), config));
  Yaml item;
  for (const auto& [key, value] : rule.items()) {
    Yaml list;
    for (const Json& one : value)
      list.push(Yaml(one.is_string() ? one.get<std::string>() : one.dump()));
    item.set(key, std::move(list));
  }
  ASSIGN_OR_RETURN(const std::vector<AllowRule> rules, read_allow(item, config.services.leases));
  return rules.front();
}

// A rule that could never match is a mistake.
absl::Status check_rule(const std::string& socket, const AllowRule& rule, const Json& written) {
  ASSIGN_OR_RETURN(const Json status, fetch_status(socket));
  const Address self = *Address::parse(status["address"].get<std::string>());
  if (std::ranges::count(rule.nodes, self) > 0)
    return failure("that is this home, which needs no rule");
  IpPrefixes own{prefix_of(self)};
  ASSIGN_OR_RETURN(const Json directory, fetch_directory(socket));
  for (const Json& prefix : directory["prefixes"]) {
    if (prefix["state"] == "own") own.push_back(*IpPrefix::parse(prefix["prefix"]));
  }
  const std::optional<IpPrefix> to = IpPrefix::parse(written["to"]);
  if (to && std::ranges::none_of(own, [&](const IpPrefix& mine) { return mine.overlaps(*to); }))
    return failure("no other home can reach {} here, since this one does not announce it",
                   to_text(written["to"]));
  return absl::OkStatus();
}

absl::Status add_rule(const NodeOptions& node, const AllowArguments& given, const Config& config,
                      ListEditor& editor) {
  ASSIGN_OR_RETURN(const Json rule, rule_for(node.socket, given, config.gateway, editor));
  ASSIGN_OR_RETURN(const AllowRule wanted, read_rule(rule, editor));
  RETURN_IF_ERROR(check_rule(node.socket, wanted, rule));
  const auto& allow = config.gateway.allow;
  if (allow && std::ranges::count(*allow, wanted) > 0) return absl::OkStatus();
  if (!allow)
    fmt::print(stderr,
               "Everything was open until now. From now on, only what the rules name is.\n");
  return editor.append("allow", rule,
                       rule["from"][0] != given.home ? printable_name(given.home) : "");
}

// Without ports, all rules for that home and device go.
absl::Status remove_rules(const NodeOptions& node, const AllowArguments& given,
                          const Config& config, ListEditor& editor) {
  const std::vector<AllowRule> rules = config.gateway.allow.value_or(std::vector<AllowRule>());
  if (size_t number = 0; given.device.empty()) {
    if (absl::SimpleAtoi(given.home, &number) && number >= 1 && number <= rules.size())
      return editor.remove("allow", number - 1);
    return failure("there is no rule {}; `hopstack allow` lists them", printable_name(given.home));
  }
  ASSIGN_OR_RETURN(const Json rule, rule_for(node.socket, given, config.gateway, editor));
  ASSIGN_OR_RETURN(const AllowRule unwanted, read_rule(rule, editor));
  absl::Status outcome = failure(
      "no rule is for just that; `hopstack allow` lists them, and --remove takes a number too");
  for (size_t index = rules.size(); index-- > 0;) {
    AllowRule one = rules[index];
    if (unwanted.service.is_any_protocol()) one.service.tcp = one.service.udp = {};
    if (one != unwanted) continue;
    RETURN_IF_ERROR(editor.remove("allow", index));
    outcome = absl::OkStatus();
  }
  return outcome;
}

absl::Status run_allow(const NodeOptions& node, const AllowArguments& given) {
  const bool has_ports = !given.tcp.empty() || !given.udp.empty();
  const bool changes = given.remove || !given.home.empty() || has_ports;
  if (changes && (given.home.empty() || (given.device.empty() && (!given.remove || has_ports))))
    return usage_failure("name a home and a device, as in `hopstack allow birch nas --tcp 445`");
  std::string path = node.config;
  if (path.empty() || changes) {
    ASSIGN_OR_RETURN(const Json status, fetch_status(node.socket));
    path = status["config_file"];
    if (path.empty()) return failure("the daemon is older than this command; restart it");
  }
  if (changes) {
    RETURN_IF_ERROR(edit_config(path, [&](const Config& config, ListEditor& editor) {
      return (given.remove ? remove_rules : add_rule)(node, given, config, editor);
    }));
    RETURN_IF_ERROR(reload_config(node.socket));
  }
  return list_rules(node, path);
}

}  // namespace

void add_allow_command(Command& program) {
  const auto given = std::make_shared<AllowArguments>();
  add_node_command(program, "allow", "Let another home reach a device here; alone, list the rules",
                   [given](const NodeOptions& node) { return run_allow(node, *given); })
      .option("home", given->home, "Its name or public key, or any")
      .option("device", given->device, "Its name, MAC or address; gateway; or any")
      .list("--tcp", given->tcp, "Only these ports, as in 80,443,8000-8080")
      .list("--udp", given->udp, "The same for UDP")
      .flag("--remove", given->remove, "Remove the rules for these two, or the one with a number");
}

}  // namespace hopstack
