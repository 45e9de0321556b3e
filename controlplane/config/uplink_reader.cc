#include "controlplane/config/uplink_reader.h"

#include "controlplane/config/allow_reader.h"
#include "controlplane/config/port_reader.h"

namespace hopstack {
namespace {

constexpr size_t kMaxChecks = 8;

absl::Status read_via(const Yaml& list, UplinkConfig& uplink) {
  if (!uplink.use) return list.error("\"via\" chooses among uplinks, so it needs \"use: true\"");
  if (list.items().empty()) return list.error("\"via\" is empty; leave it out to use any uplink");
  for (const Yaml& item : list.items()) {
    const std::optional<Address> node = node_named_by(item);
    if (!node)
      return item.error("this is no node's public key or address; `hopstack status` shows both");
    uplink.via.push_back(*node);
  }
  return absl::OkStatus();
}

absl::Status read_line(const Yaml& section, UplinkConfig& uplink) {
  for (const char* key : {"own", "offer"}) {
    const Yaml* line = section.find(key);
    if (line == nullptr) continue;
    if (line->boolean().ok()) {
      return line->error(
          "\"{0}\" names the interface that leads to the internet, as in \"{0}: eth0\"", key);
    }
    if (!uplink.interface.empty())
      return line->error("a home has one line; give \"own\" to keep it, or \"offer\" to share it");
    ASSIGN_OR_RETURN(uplink.interface, read_interface_name(*line));
  }
  uplink.is_offered = section.find("offer") != nullptr;
  return absl::OkStatus();
}

absl::Status read_checks(const Yaml& section, UplinkConfig& uplink) {
  for (const Yaml& item : section.items_of("check")) {
    if (uplink.interface.empty() && !uplink.finds_line())
      return item.error("\"check\" is of this home's line, so it needs \"own\" or \"offer\"");
    const std::optional<IpAddress> address =
        parse_ip(std::string(trimmed(item.text().value_or(""))));
    if (!address)
      return item.error(
          "\"check\" lists IP addresses, since names may not resolve while the uplink is down");
    if (uplink.checks.size() == kMaxChecks)
      return item.error("there can be {} checks at most", kMaxChecks);
    uplink.checks.push_back(*address);
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<UplinkConfig> read_uplink(const Yaml& section) {
  RETURN_IF_ERROR(section.expect_keys(
      {"use", "via", "own", "offer", "check", "open", "dns", "rate", "guest_rate"}));
  UplinkConfig uplink;
  RETURN_IF_ERROR(section.read("use", uplink.use));
  if (const Yaml* via = section.find("via")) RETURN_IF_ERROR(read_via(*via, uplink));
  RETURN_IF_ERROR(read_line(section, uplink));
  RETURN_IF_ERROR(read_checks(section, uplink));
  if (const Yaml* open = section.find("open")) {
    ASSIGN_OR_RETURN(uplink.open, read_open_ports(*open));
  }
  RETURN_IF_ERROR(section.read("dns", uplink.dns));
  // A home stops sharing its line by changing one word.
  if (uplink.dns && uplink.interface.empty())
    return section.error("\"dns\" is for those who use this node's uplink, so it needs \"offer\"");
  uplink.dns &= uplink.is_offered;
  for (const auto& [key, rate] :
       {std::pair("rate", &uplink.rate), {"guest_rate", &uplink.guest_rate}}) {
    RETURN_IF_ERROR(read_rates(section, key, *rate, true));
    if (section.find(key) != nullptr && uplink.interface.empty())
      return section.error("\"{}\" is of this node's own uplink, so it needs \"offer\"", key);
  }
  return uplink;
}

}  // namespace hopstack
