#include "controlplane/api/access_view.h"

#include <fmt/format.h>

#include "controlplane/mesh/runtime/names.h"

namespace hopstack {
namespace {

using Phrases = std::vector<std::string>;

std::string joined(const Phrases& phrases, std::string_view separator) {
  return fmt::format("{}", fmt::join(phrases, separator));
}

std::string text_of(const IpPrefix& prefix) {
  return prefix.length() == IpPrefix::kBits ? to_string(prefix.first()) : prefix.to_string();
}

std::string ports_of(const PortLists& lists) {
  Phrases protocols;
  for (const auto& [protocol, ranges] : lists.by_protocol()) {
    Phrases ports;
    for (const PortRange range : ranges) ports.push_back(range.to_string());
    protocols.push_back(fmt::format("{} {}", protocol, joined(ports, ",")));
  }
  return protocols.empty() ? "everything" : joined(protocols, " and ");
}

std::string places_of(const Service& service, const GatewayConfig& config) {
  const std::vector<LanDevice>& leases = config.services.leases;
  Phrases places(service.to_gateway ? 1 : 0, "the gateway");
  for (const IpPrefix& to : service.to) {
    const auto lease =
        std::ranges::find(leases, to, [](const LanDevice& one) { return IpPrefix(one.address); });
    places.push_back(lease != leases.end() ? fmt::format("{} ({})", lease->name, text_of(to))
                                           : text_of(to));
  }
  return joined(places, ", ");
}

// A name is only what a node calls itself, so its address stands beside it.
std::string sources_of(const AllowRule& rule, const Announcements& known) {
  Phrases sources;
  for (const Address node : rule.nodes) {
    const auto found = std::ranges::find(known, node, &Announcement::owner);
    sources.push_back(found != known.end()
                          ? fmt::format("\"{}\" ({})", found->name, node.to_string())
                          : node.to_string());
  }
  std::ranges::transform(rule.sources, std::back_inserter(sources), text_of);
  return joined(sources, ", ");
}

Phrases open_to_mesh(const Node& node) {
  const GatewayConfig& config = node.gateway().config();
  const auto& peers = node.config().security.allowed_peers;
  if (peers && peers->empty()) return {"nothing, since \"allowed_peers\" lists no node"};
  const std::string everyone =
      peers ? fmt::format("the {} of \"allowed_peers\"", peers->size()) : "every member";
  const char* uplink = config.uplink.is_offered ? " and the uplink" : "";
  if (!config.allow || std::ranges::count(*config.allow, AllowRule()) > 0) {
    return {fmt::format("everything on this host{}{}, for {}",
                        config.lan.empty() && config.announce.empty() ? "" : " and its networks",
                        uplink, everyone)};
  }

  const Announcements known = node.gateway().prefixes().announcements();
  Phrases phrases;
  for (const AllowRule& rule : *config.allow) {
    const Service& service = rule.service;
    phrases.push_back(fmt::format("{}{}, for {}", ports_of(service.ports),
                                  service.is_anywhere() ? "" : " on " + places_of(service, config),
                                  rule.is_for_anyone() ? everyone : sources_of(rule, known)));
  }
  phrases.push_back(
      fmt::format("{}only ping{}, for {}", phrases.empty() ? "" : "otherwise ", uplink, everyone));
  return phrases;
}

// Beyond ping.
Phrases open_to_line(const GatewayConfig& config, const HostReport& host) {
  Phrases phrases;
  for (const PortForward& rule : config.forward) {
    phrases.push_back(fmt::format(
        "{} forwarded to {}{}", ports_of(rule.service.ports), places_of(rule.service, config),
        rule.device_port ? fmt::format(" port {}", *rule.device_port) : ""));
  }
  if (!config.uplink.open.empty())
    phrases.push_back(ports_of(config.uplink.all_open()) + " on the gateway");
  if (host.listening_port != 0)
    phrases.push_back(fmt::format("udp {} on the gateway, which takes links", host.listening_port));
  if (host.has_own_dnat) phrases.emplace_back("whatever this host's own DNAT rules forward");
  return phrases;
}

}  // namespace

void describe_access(const Node& node, const HostReport& host, api::v1::Status& status) {
  const GatewayConfig& config = node.gateway().config();
  Phrases summary;
  const auto add = [&](const char* zone, const std::string& text, bool is_news = true) {
    api::v1::Opening& opening = *status.add_openings();
    opening.set_zone(zone);
    opening.set_text(text);
    if (is_news) summary.push_back(text);
  };
  for (const std::string& phrase : open_to_mesh(node)) add("mesh", phrase);

  const std::string side = fmt::format(
      ", for the line's side{}",
      host.lines.empty() ? "" : " (" + printable_name(joined(host.lines, ", "), 256) + ")");
  if (!config.lan.empty()) {
    const Phrases phrases = open_to_line(config, host);
    for (const std::string& phrase : phrases) add("line", phrase + side);
    add("line", (phrases.empty() ? "only ping" : "otherwise only ping") + side, false);
  } else if (!host.lines.empty()) {
    add("line", "everything on this host" + side);
  }
  for (const auto& [address, port] : host.port_addresses) {
    if (!config.allow) break;
    add("port", fmt::format("everything at {}, for whoever is on the cable of {}",
                            to_string(address), port));
  }
  status.set_open(joined(summary, "; "));
}

}  // namespace hopstack
