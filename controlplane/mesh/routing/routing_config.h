// Which protocol a node runs, and with which settings.
#pragma once

#include <map>
#include <string>
#include <variant>

namespace hopstack {

using SettingValue = std::variant<int, std::string>;

struct RoutingConfig {
  std::string protocol = "ssr";
  // By "protocol.setting"; see Setting in protocol_type.h.
  std::map<std::string, SettingValue> settings;

  bool operator==(const RoutingConfig&) const = default;
};

}  // namespace hopstack
