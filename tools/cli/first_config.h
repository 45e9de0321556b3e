// The config that the flags of `hopstack init` stand for, on this host.
#pragma once

#include <map>

#include "controlplane/config/yaml.h"

namespace hopstack {

struct FirstConfig {
  bool has_settings() const;
  // `secret` is the key under which `secret_file` is named. What it has found out by itself goes
  // into `remarks`.
  absl::StatusOr<Yaml> document(const std::string& secret, std::string_view secret_file,
                                std::vector<std::string>& remarks) const;

  // By their keys at the top of the config.
  std::map<std::string, std::string> values;
  std::map<std::string, std::vector<std::string>> lists;
  std::string wan;
  std::string offered_wan;
  std::vector<std::string> checks;
  std::vector<std::string> open_ports;
  bool home = false;
  bool share = false;
  bool accept_routes = false;
  bool use_uplink = false;
};

}  // namespace hopstack
