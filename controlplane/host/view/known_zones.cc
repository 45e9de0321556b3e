#include "controlplane/host/view/known_zones.h"

#include <fmt/format.h>
#include <net/if.h>

#include <sstream>

namespace hopstack {

Zones KnownZones::all() const {
  Zones zones{.lines = {lines_.lines().begin(), lines_.lines().end()}};
  for (const std::string& line : networks_.lines()) {
    std::string interface;
    std::string network;
    std::istringstream(line) >> interface >> network;
    const std::optional<IpPrefix> prefix = IpPrefix::parse(network);
    if (prefix && interface.size() < IFNAMSIZ) zones.others[interface].insert(*prefix);
  }
  return zones;
}

Zones KnownZones::for_start() const {
  Zones zones = all();
  if (!zones.lines.empty()) zones.lines = {lines_.lines()[0]};
  return zones;
}

void KnownZones::keep(const Zones& zones) {
  if (zones.lan.empty()) return;
  const std::string own =
      zones.own_line.empty() && !lines_.lines().empty() ? lines_.lines()[0] : zones.own_line;
  StoredList::Lines lines(zones.lines.begin(), zones.lines.end());
  std::ranges::stable_partition(lines, [&](const std::string& line) { return line == own; });
  lines_.keep(lines);

  StoredList::Lines networks;
  for (const auto& [interface, prefixes] : zones.others) {
    for (const IpPrefix& prefix : prefixes)
      networks.push_back(fmt::format("{} {}", interface, prefix.to_string()));
  }
  networks_.keep(networks);
}

}  // namespace hopstack
