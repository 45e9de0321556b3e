#include "tools/daemon/api/access_view.h"

#include <fmt/format.h>

namespace hopstack {
namespace {

constexpr size_t kMostShown = 4;

std::string list_of(std::vector<std::string> items, std::string_view separator) {
  if (items.size() > kMostShown) {
    const size_t more = items.size() - (kMostShown - 1);
    items.resize(kMostShown);
    items.back() = fmt::format("{} more", more);
  }
  return fmt::format("{}", fmt::join(items, separator));
}

std::string text_of(const IpPrefix& prefix) {
  return prefix.length() == IpPrefix::kBits ? to_string(prefix.first()) : prefix.to_string();
}

std::string ports_of(const Service& service) {
  std::vector<std::string> protocols;
  for (const auto& [protocol, ranges] : {std::pair("tcp", &service.tcp), {"udp", &service.udp}}) {
    std::vector<std::string> ports;
    for (const PortRange range : *ranges) ports.push_back(range.to_string());
    if (!ports.empty()) protocols.push_back(fmt::format("{} {}", protocol, list_of(ports, ",")));
  }
  return protocols.empty() ? "everything" : list_of(protocols, " and ");
}

std::string places_of(const Service& service) {
  std::vector<std::string> places(service.to_gateway ? 1 : 0, "the gateway");
  std::ranges::transform(service.to, std::back_inserter(places), text_of);
  return places.empty() ? "" : " on " + list_of(places, ", ");
}

// A name is only what a node calls itself, so its address stands beside it.
std::string sources_of(const AllowRule& rule, const Announcements& known) {
  std::vector<std::string> sources;
  for (const Address node : rule.nodes) {
    const auto found = std::ranges::find(known, node, &Announcement::owner);
    sources.push_back(found != known.end()
                          ? fmt::format("\"{}\" ({})", found->name, node.to_string())
                          : node.to_string());
  }
  std::ranges::transform(rule.sources, std::back_inserter(sources), text_of);
  return list_of(sources, ", ");
}

}  // namespace

std::string describe_access(const Node& node) {
  const GatewayConfig& config = node.gateway().config();
  const auto& peers = node.config().security.allowed_peers;
  if (peers && peers->empty()) return "nothing, since \"allowed_peers\" lists no node";
  const std::string everyone =
      peers ? fmt::format("the {} of \"allowed_peers\"", peers->size()) : "every member";
  const char* uplink = config.uplink.is_offered() ? " and the uplink" : "";
  if (!config.allow || std::ranges::count(*config.allow, AllowRule()) > 0) {
    return fmt::format("everything on this host{}{}, for {}",
                       config.lan.empty() && config.announce.empty() ? "" : " and its networks",
                       uplink, everyone);
  }

  const Announcements known = node.gateway().announcements();
  std::vector<std::string> parts;
  for (const AllowRule& rule : *config.allow) {
    parts.push_back(fmt::format("{}{}, for {}", ports_of(rule.service), places_of(rule.service),
                                rule.is_for_anyone() ? everyone : sources_of(rule, known)));
  }
  const std::string rest = fmt::format("only ping{}, for {}", uplink, everyone);
  return parts.empty() ? rest : fmt::format("{}; otherwise {}", list_of(parts, "; "), rest);
}

}  // namespace hopstack
