// What `hopstack allow` and `hopstack forward` share: naming devices and ports in a rule, and
// changing the config of a running daemon.
#pragma once

#include "controlplane/host/linux/config_edit.h"
#include "tools/cli/node_command.h"

namespace hopstack {

struct RuleArguments {
  bool has_ports() const { return !tcp.empty() || !udp.empty(); }

  std::string device;
  std::vector<std::string> tcp;
  std::vector<std::string> udp;
  bool remove = false;
};

// With `to`, `tcp` and `udp`. A device gets a fixed lease, unless the rule is to be removed.
absl::StatusOr<Json> rule_for(const std::string& socket, const RuleArguments& given,
                              const GatewayConfig& config, ListEditor& editor);
// For the config's readers, whose errors then name no file.
Yaml as_yaml(const Json& rule);
// The columns `to`, `tcp` and `udp`.
Json row_for(const Service& service, const GatewayConfig& config);

// Makes the change, if there is one, and has the daemon reload. Returns the config as it is then.
absl::StatusOr<Config> change_rules(const NodeOptions& node, const ConfigChange& change);

}  // namespace hopstack
