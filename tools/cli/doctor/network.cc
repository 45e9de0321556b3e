#include <fmt/core.h>
#include <netinet/in.h>

// This needs the above to come first.
#include <linux/netfilter.h>

#include "controlplane/host/linux/interfaces.h"
#include "controlplane/host/linux/kernel_parameters.h"
#include "controlplane/host/linux/packet_filters.h"
#include "controlplane/host/linux/process.h"
#include "proto/planes/session.h"
#include "proto/wire/frame.h"
#include "tools/cli/doctor/doctor.h"

namespace hopstack {
namespace {

using enum Finding::Verdict;

Finding check_tap() {
  if (access("/dev/net/tun", F_OK) != 0)
    return {"tap", "", kFault, "there is no /dev/net/tun", "modprobe tun"};
  if (read_sysctl("ipv6/conf/all/disable_ipv6").empty()) {
    return {"tap", "", kFault, "the kernel has no IPv6", "boot without ipv6.disable=1"};
  }
  return {"tap", "", kOk, "the kernel has TAPs and IPv6"};
}

Finding check_mtu(const Config& config, const PortConfig& port, int device_mtu) {
  constexpr int kOverhead =
      sizeof(FrameHeader) - kEthernetHeaderSize + sizeof(SessionHeader) + kAeadTagSize;
  const int mtu = std::min<int>(device_mtu, port.mtu.value_or(kMaxMtu));
  const int hops = (mtu - kOverhead - config.mtu) / static_cast<int>(sizeof(Label));
  const std::string raise =
      fmt::format("ip link set {} mtu {}", port.device, std::max(1500, config.mtu + 100));
  if (mtu < kMinMtu)
    return {"mtu", port.device, kFault,
            fmt::format("it is {}, and must be {} or more", mtu, kMinMtu), raise};
  if (hops > 0)
    return {"mtu", port.device, kOk,
            fmt::format("{} takes the host's largest packets over {} hops", mtu, hops)};
  return {"mtu", port.device, kAdvice,
          fmt::format("{} is too small for packets of {}, so senders must learn of it by ICMP", mtu,
                      config.mtu),
          raise + ", or lower \"mtu\" in the config"};
}

// Hopstack's frames are not IP, so no offload touches them. What matters is the host's side.
Finding check_offloads(const std::string& name, bool is_forwarded) {
  const InterfaceOffloads offloads = interface_offloads(name);
  if (offloads.keeps_fcs) {
    return {"offloads", name, kFault, "it passes damaged frames or their checksums on",
            fmt::format("ethtool -K {} rx-all off rx-fcs off", name)};
  }
  if (is_forwarded && offloads.lro) {
    return {"offloads", name, kAdvice,
            "LRO is on, and packets that it has joined cannot be forwarded",
            fmt::format("ethtool -K {} lro off", name)};
  }
  if (is_forwarded && !offloads.gro) {
    return {"offloads", name, kAdvice, "GRO is off, so TCP enters the mesh a packet at a time",
            fmt::format("ethtool -K {} gro on", name)};
  }
  return {"offloads", name, kOk, "none is in the way"};
}

void check_port(const Config& config, const PortConfig& port, Findings& findings) {
  const std::optional<InterfaceState> state = interface_state(port.device);
  if (!state || !state->is_ethernet) {
    return findings.push_back(
        {"port", port.device, port.optional && !state ? kAdvice : kFault,
         state ? "it is not an Ethernet interface" : "there is no such interface",
         "`ip link` lists the interfaces"});
  }
  findings.push_back(
      state->is_up && !state->has_carrier
          ? Finding{"port", port.device, kAdvice, "it has no carrier",
                    "look at the cable, and at the box at its other end"}
          : Finding{"port", port.device, kOk,
                    state->is_up ? "it is up" : "it is down, and the daemon will set it up"});
  findings.push_back(check_mtu(config, port, state->mtu));
  findings.push_back(check_offloads(port.device, false));
}

void check_gateway(const Config& config, Findings& findings) {
  const GatewayConfig& gateway = config.gateway;
  for (const auto& [role, name] :
       {std::pair("lan", gateway.lan), {"uplink", gateway.uplink.interface}}) {
    if (name.empty()) continue;
    if (std::ranges::count(config.ports, name, &PortConfig::twin) > 0) {
      findings.push_back({role, name, kOk, "it is a twin, which the daemon makes"});
      continue;
    }
    findings.push_back(interface_state(name)
                           ? check_offloads(name, true)
                           : Finding{role, name, kFault, "there is no such interface",
                                     "`ip link` lists the interfaces"});
  }
  const auto expect_program = [&](const std::string& program, const std::string& package) {
    findings.push_back(is_installed(program)
                           ? Finding{"lan", gateway.lan, kOk, program + " is installed"}
                           : Finding{"lan", gateway.lan, kFault, program + " is not installed",
                                     "apt install " + package});
  };
  if (!gateway.lan.empty()) expect_program("radvd", "radvd");
  if (gateway.services.dhcp || gateway.services.dns || gateway.uplink.dns)
    expect_program("dnsmasq", "dnsmasq-base");
  for (const ForeignChain& chain : foreign_chains().value_or(std::vector<ForeignChain>())) {
    if (!gateway.forwards() || chain.hook != NF_INET_FORWARD || !chain.drops_by_default) continue;
    return findings.push_back(
        {"firewall", "", kAdvice,
         chain.description() + " drops what the host forwards, unless a rule says otherwise",
         "let it accept what comes from the LAN and from the mesh's interface, and the answers"});
  }
}

}  // namespace

Findings examine_network(const Config& config) {
  Findings findings{check_tap()};
  for (const PortConfig& port : config.ports) {
    if (port.kind == PortKind::kInterface) check_port(config, port, findings);
  }
  check_gateway(config, findings);
  return findings;
}

}  // namespace hopstack
