#include "tools/lab/namespaces/wiring.h"

#include <cmath>

#include "controlplane/host/linux/interfaces.h"
#include "controlplane/host/linux/kernel_parameters.h"
#include "controlplane/host/linux/process.h"
#include "tools/lab/namespaces/namespaces.h"

namespace hopstack {
namespace {

// Linux reports a veth's carrier at once only if its two ends have different indexes.
constexpr size_t kFirstWireIndex = 1000;
constexpr int kLossScale = 10000;

std::string chain_for(const std::string& device) {
  return fmt::format(
      "add chain netdev wires {0} {{ type filter hook ingress device {0} priority 0; policy drop; "
      "}}\n",
      device);
}

absl::Status keep_quiet() {
  set_ipv6_option("default", "disable_ipv6", 1);
  return absl::OkStatus();
}

}  // namespace

Wiring::Wiring(const Rig& rig, const std::string& lab) : rig_(rig), prefix_(namespace_prefix(lab)) {
  for (const Event& event : rig.scenario.events) {
    for (const auto& change : event.changed) changing_.insert(change.first);
  }
}

absl::Status Wiring::make_ports() const {
  std::string namespaces = fmt::format("netns add {}\n", wires_namespace());
  std::string veths;
  size_t index = kFirstWireIndex;
  for (NodeIndex node = 0; node < rig_.nodes.size(); ++node) {
    namespaces += fmt::format("netns add {}\n", namespace_of(node));
    for (size_t number = 0; number < rig_.nodes[node].ports.size(); ++number) {
      const auto port = static_cast<PortId>(number);
      veths += fmt::format(
          "link add {} index {} up type veth peer name {} index {} address {} netns {}\n",
          wire_of({node, port}), index++, port_name(port), 100 + number,
          to_string(port_mac(node, port)), namespace_of(node));
    }
  }
  RETURN_IF_ERROR(run_program({"ip", "-batch", "-"}, namespaces).status());
  RETURN_IF_ERROR(within_namespace(wires_namespace(), keep_quiet));
  RETURN_IF_ERROR(run_program({"ip", "-netns", wires_namespace(), "-batch", "-"}, veths).status());

  for (NodeIndex node = 0; node < rig_.nodes.size(); ++node) {
    RETURN_IF_ERROR(within_namespace(namespace_of(node), [&] {
      for (size_t number = 0; number < rig_.nodes[node].ports.size(); ++number) {
        const std::string name = port_name(static_cast<PortId>(number));
        set_ipv6_option(name, "disable_ipv6", 1);
        if (rig_.wires) RETURN_IF_ERROR(make_wire_of({node, static_cast<PortId>(number)}));
        RETURN_IF_ERROR(set_interface_up(name, true));
      }
      return set_interface_up("lo", true);
    }));
  }
  return absl::OkStatus();
}

// A veth passes a packet of 64 KB on whole. This has it cut into frames before it gets to the port,
// which joins them again as a NIC's driver would.
absl::Status Wiring::make_wire_of(RigLink::End end) const {
  if (!is_installed("ethtool")) return failure("\"wires\" needs ethtool");
  RETURN_IF_ERROR(run_program({"ip", "netns", "exec", wires_namespace(), "ethtool", "-K",
                               wire_of(end), "tso", "off", "gso", "off", "gro", "off",
                               "tx-udp-segmentation", "off", "tx-gso-list", "off"})
                      .status());
  return run_program(on(end.node, {"ethtool", "-K", port_name(end.port), "gro", "on"})).status();
}

absl::Status Wiring::make_links(const Losses& losses) const {
  std::string script = "add table netdev wires\n";
  for (NodeIndex node = 0; node < rig_.nodes.size(); ++node) {
    for (size_t port = 0; port < rig_.nodes[node].ports.size(); ++port) {
      script += chain_for(wire_of({node, static_cast<PortId>(port)}));
    }
  }
  for (size_t link = 0; link < rig_.links.size(); ++link) {
    for (const size_t side : {0, 1}) {
      script += rule_for(link, side, losses);
      if (const Rate rate = left_to_kernel(link).rate[side]; rate.is_limited()) {
        RETURN_IF_ERROR(
            run_program({"ip", "-netns", wires_namespace(), "-batch", "-"},
                        fmt::format("link add {0} up type veth peer name {1}\nlink set {1} up\n",
                                    limiter(link, side), limiter_exit(link, side)))
                .status());
        RETURN_IF_ERROR(set_rate(link, side, rate));
        script += chain_for(limiter_exit(link, side));
        script += fmt::format("add rule netdev wires {} fwd to {}\n", limiter_exit(link, side),
                              way_to_far_end(link, side));
      }
      if (!has_delay_taps(link)) continue;
      script += chain_for(delay_tap(link, side));
      script += fmt::format("add rule netdev wires {} fwd to {}\n", delay_tap(link, side),
                            wire_of(rig_.links[link].ends[1 - side]));
    }
  }
  return run_nft(script);
}

std::string Wiring::rule_for(size_t link, size_t side, const Losses& losses) const {
  const double added_loss = losses.contains(link) ? losses.at(link) : 0;
  const RigLink& wire = rig_.links[link];
  const LinkProperties& properties = left_to_kernel(link);
  const RigLink::End far = wire.ends[1 - side];
  const bool is_cable = rig_.is_cable(wire);
  const long lost = std::lround((1 - (1 - properties.loss[side]) * (1 - added_loss)) * kLossScale);
  if (lost == kLossScale) return "";

  std::string rule = "add rule netdev wires " + wire_of(wire.ends[side]);
  if (!is_cable) {
    rule +=
        fmt::format(" ether daddr {{ {}, ff:ff:ff:ff:ff:ff, 33:33:00:00:00:00-33:33:ff:ff:ff:ff }}",
                    to_string(port_mac(far.node, far.port)));
  }
  if (properties.mtu) rule += fmt::format(" meta length <= {}", *properties.mtu);
  if (lost > 0) rule += fmt::format(" numgen random mod {} >= {}", kLossScale, lost);
  return fmt::format(
      "{} {} to {}\n", rule, is_cable ? "fwd" : "dup",
      properties.rate[side].is_limited() ? limiter(link, side) : way_to_far_end(link, side));
}

const LinkProperties& Wiring::left_to_kernel(size_t link) const {
  static const LinkProperties kNothing;
  return is_modelled(link) ? kNothing : rig_.links[link].properties;
}

std::string Wiring::way_to_far_end(size_t link, size_t side) const {
  const RigLink& wire = rig_.links[link];
  return has_delay_taps(link) ? delay_tap(link, side) : wire_of(wire.ends[1 - side]);
}

// The bucket is so small that a larger packet is cut into frames first, as on a wire.
absl::Status Wiring::set_rate(size_t link, size_t side, Rate rate) const {
  const double burst = std::max(rate.bytes_in(1ms), 2.0 * kMaxMtu);
  const double queue = std::min(rate.bytes_in(rig_.links[link].properties.queue), 1e9);
  const auto whole = [](double number) { return fmt::format("{:.0f}", number); };
  return run_program({"tc", "-netns", wires_namespace(), "qdisc", "replace", "dev",
                      limiter(link, side), "root", "tbf", "rate", whole(rate.bits_per_second()),
                      "burst", whole(burst), "limit", whole(queue + burst)})
      .status();
}

absl::Status Wiring::rewrite_rules(const std::vector<size_t>& links, const Losses& losses) const {
  std::set<std::string> chains;
  for (const size_t link : links) {
    for (const RigLink::End end : rig_.links[link].ends) chains.insert(wire_of(end));
  }
  std::string script;
  for (const std::string& chain : chains)
    script += fmt::format("flush chain netdev wires {}\n", chain);
  for (size_t link = 0; link < rig_.links.size(); ++link) {
    for (const size_t side : {0, 1}) {
      if (chains.contains(wire_of(rig_.links[link].ends[side])))
        script += rule_for(link, side, losses);
    }
  }
  return run_nft(script);
}

// The flow hash is authenticated, and only the destination finds out.
absl::Status Wiring::set_garbling(NodeIndex node, bool garbles) const {
  const std::string table = fmt::format("netdev garbling{}", node);
  std::string script = fmt::format("add table {0}\ndelete table {0}\n", table);
  for (size_t port = 0; garbles && port < rig_.nodes[node].ports.size(); ++port) {
    script += fmt::format(
        "table {0} {{ chain {1} {{ type filter hook ingress device {1} priority -1; ether type {2} "
        "@ll,{3},8 > 1 @ll,{4},16 set 0xdead; }}; }}\n",
        table, wire_of({node, static_cast<PortId>(port)}), kEtherType,
        8 * offsetof(FrameHeader, cursor), 8 * offsetof(FrameHeader, flow_hash));
  }
  return run_nft(script);
}

absl::Status Wiring::set_carriers(const std::vector<size_t>& links, bool up) const {
  return within_namespace(wires_namespace(), [&] {
    for (const size_t link : links) {
      if (!rig_.is_cable(rig_.links[link])) continue;
      for (const RigLink::End end : rig_.links[link].ends)
        RETURN_IF_ERROR(set_interface_up(wire_of(end), up));
    }
    return absl::OkStatus();
  });
}

absl::Status Wiring::run_nft(const std::string& script) const {
  return within_namespace(wires_namespace(),
                          [&] { return run_program({"nft", "-f", "-"}, script).status(); });
}

}  // namespace hopstack
