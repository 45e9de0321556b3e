// The config's list of ports.
#pragma once

#include "controlplane/config/config.h"
#include "controlplane/config/yaml.h"

namespace hopstack {

absl::StatusOr<std::vector<PortConfig>> read_ports(const Yaml& list);

absl::StatusOr<std::string> read_interface_name(const Yaml& value);

// A link's cost, which is given in hops.
// With any arguments for its driver.
absl::StatusOr<std::string> read_pci_address(const Yaml& value);
absl::StatusOr<Cost> read_cost(const Yaml& value);

absl::StatusOr<Rate> read_rate(const Yaml& value);
// {send: ..., receive: ...}, or one rate, which is that of sending unless `is_alike_both_ways`. It
// leaves `rate` as it is if the key is absent.
absl::Status read_rates(const Yaml& map, std::string_view key, TwoWayRate& rate,
                        bool is_alike_both_ways = false);

}  // namespace hopstack
