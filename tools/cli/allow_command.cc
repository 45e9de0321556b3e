// `hopstack allow`: lists, adds and removes the config's rules, by the names of homes and devices.
#include <absl/strings/numbers.h>
#include <fmt/format.h>

#include "controlplane/api/client/client.h"
#include "controlplane/config/allow_reader.h"
#include "controlplane/config/lan_reader.h"
#include "controlplane/mesh/runtime/names.h"
#include "proto/ip/prefix_sets.h"
#include "tools/cli/commands.h"
#include "tools/cli/rule_editing.h"

namespace hopstack {
namespace {

struct AllowArguments : RuleArguments {
  std::string home;
};

// The nodes that the daemon knows by name, even if they do not answer now.
Json known_nodes(const std::string& socket) {
  Json nodes = fetch_members(socket).value_or(Json::object()).value("members", Json::array());
  const Json directory = fetch_directory(socket).value_or(Json::object());
  for (const Json& prefix : directory.value("prefixes", Json::array())) nodes.push_back(prefix);
  return nodes;
}

Json row_for(const AllowRule& rule, const GatewayConfig& config, const Json& nodes) {
  Json row{{"from", Json::array()}};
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
  row.update(row_for(rule.service, config));
  return row;
}

void list_rules(const NodeOptions& node, const Config& config) {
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

absl::StatusOr<Json> allow_rule_for(const std::string& socket, const AllowArguments& given,
                                    const GatewayConfig& config, ListEditor& editor) {
  ASSIGN_OR_RETURN(const std::string from, find_home(socket, given.home));
  ASSIGN_OR_RETURN(const Json rest, rule_for(socket, given, config, editor));
  Json rule{{"from", Json::array({from})}};
  rule.update(rest);
  return rule;
}

// As the daemon would read it.
absl::StatusOr<AllowRule> read_rule(const Json& rule, const ListEditor& editor) {
  GatewayConfig config;
  RETURN_IF_ERROR(read_lan(editor.document(), config));
  ASSIGN_OR_RETURN(const std::vector<AllowRule> rules,
                   read_allow(as_yaml(rule), config.services.leases));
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
  if (to && !any_overlaps(own, *to))
    return failure("no other home can reach {} here, since this one does not announce it",
                   to_text(written["to"]));
  return absl::OkStatus();
}

absl::Status add_rule(const NodeOptions& node, const AllowArguments& given, const Config& config,
                      ListEditor& editor) {
  ASSIGN_OR_RETURN(const Json rule, allow_rule_for(node.socket, given, config.gateway, editor));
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
  ASSIGN_OR_RETURN(const Json rule, allow_rule_for(node.socket, given, config.gateway, editor));
  ASSIGN_OR_RETURN(const AllowRule unwanted, read_rule(rule, editor));
  absl::Status outcome = failure(
      "no rule is for just that; `hopstack allow` lists them, and --remove takes a number too");
  for (size_t index = rules.size(); index-- > 0;) {
    AllowRule one = rules[index];
    if (unwanted.service.ports.empty()) one.service.ports = {};
    if (one != unwanted) continue;
    RETURN_IF_ERROR(editor.remove("allow", index));
    outcome = absl::OkStatus();
  }
  return outcome;
}

absl::Status run_allow(const NodeOptions& node, const AllowArguments& given) {
  const bool changes = given.remove || !given.home.empty() || given.has_ports();
  if (changes &&
      (given.home.empty() || (given.device.empty() && (!given.remove || given.has_ports()))))
    return usage_failure("name a home and a device, as in `hopstack allow birch nas --tcp 445`");
  ConfigChange change;
  if (changes) change = std::bind_front(given.remove ? remove_rules : add_rule, node, given);
  ASSIGN_OR_RETURN(const Config config, change_rules(node, change));
  list_rules(node, config);
  return absl::OkStatus();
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
