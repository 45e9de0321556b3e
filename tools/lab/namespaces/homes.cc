#include "tools/lab/namespaces/homes.h"

#include <csignal>

#include "controlplane/api/client/client.h"
#include "controlplane/config/yaml.h"
#include "controlplane/host/linux/config_file.h"
#include "controlplane/mesh/gateway/address_space.h"
#include "controlplane/mesh/gateway/announcements.h"

namespace hopstack {
namespace {

constexpr int kLongestLan = 30;

// What network managers, firewalls and administrators do. $1 is the mesh's interface, $2 the LAN,
// and $3 the node's prefix.
constexpr std::array<std::string_view, 6> kMeddlings{
    "for f in -4 -6; do for n in 32699 32700 32701; do ip $f rule delete priority $n; done; done",
    "ip address flush dev \"$1\"",
    "ip -4 route flush table 34997; ip -6 route flush table 34997; ip route delete fd00::/8",
    "ip -6 address flush dev \"$2\" scope global to \"$3\"",
    "nft flush ruleset",
    "for f in /proc/sys/net/ipv[46]/conf/*/forwarding; do echo 0 >$f; done"};

}  // namespace

absl::StatusOr<std::unique_ptr<Homes>> Homes::build(const Lab& lab,
                                                    std::vector<Pinger::Host>& hosts) {
  auto homes = std::make_unique<Homes>(lab);
  for (NodeIndex node = 0; node < lab.rig().nodes.size(); ++node) {
    const fs::path file = lab.folder_of(node) / "hopstack.yaml";
    Home home;
    ASSIGN_OR_RETURN(home.config, load_config(file));
    if (!home.config.gateway.is_gateway()) continue;
    ASSIGN_OR_RETURN(home.config_text, read_file(file, kMaxConfigSize));
    ASSIGN_OR_RETURN(home.address, lab.address_of(node));
    if (const absl::Status status = homes->add(node, std::move(home), hosts); !status.ok()) {
      return failure(
          "cannot give \"{}\" a device and an internet, which need its \"lan\" and "
          "its line to name interfaces that do not exist yet: {}",
          lab.rig().nodes[node].name, message_of(status));
    }
  }
  return homes;
}

Homes::~Homes() {
  for (const auto& [node, home] : homes_) {
    if (home.is_withdrawn) set_withdrawn(node, false).IgnoreError();
  }
}

absl::Status Homes::add(NodeIndex node, Home home, std::vector<Pinger::Host>& hosts) {
  const GatewayConfig& gateway = home.config.gateway;
  IpPrefixes networks;
  if (!gateway.lan.empty()) {
    networks.push_back(prefix_of(home.address));
    const auto announced = std::ranges::find_if(gateway.announce, [](const IpPrefix& prefix) {
      return prefix.is_ipv4() && prefix.family_length() <= kLongestLan;
    });
    if (announced != gateway.announce.end()) networks.push_back(home.ipv4_network = *announced);
    RETURN_IF_ERROR(wiring_.add_device(node, gateway.lan, networks));
  }
  for (const IpPrefix& network : networks) {
    home.device[network.is_ipv4() ? 1 : 0] =
        add_host({wiring_.device_namespace(node), HomeWiring::device_in(network)},
                 fmt::format("the device of \"{}\"", lab_.rig().nodes[node].name), hosts);
  }
  if (!gateway.uplink.interface.empty())
    RETURN_IF_ERROR(wiring_.add_uplink(node, gateway.uplink, networks));
  for (const IpAddress& check : gateway.uplink.checks) {
    std::optional<NodeIndex>& server = server_[is_ipv4(check) ? 1 : 0];
    const IpPrefix address(check, IpPrefix::kBits);
    if (!server && internet(address.is_ipv4()).holds(address) &&
        !any_holds(private_networks(), address)) {
      server = add_host({wiring_.internet_namespace(), check}, "the internet", hosts);
    }
  }
  homes_[node] = std::move(home);
  return absl::OkStatus();
}

NodeIndex Homes::add_host(Pinger::Host host, const std::string& name,
                          std::vector<Pinger::Host>& hosts) {
  const auto index = static_cast<NodeIndex>(hosts.size());
  names_[index] = fmt::format("{} at {}", name, to_string(host.address));
  hosts.push_back(std::move(host));
  return index;
}

bool Homes::are_served() const {
  return std::ranges::all_of(homes_, [&](const auto& entry) {
    const absl::StatusOr<Json> status = fetch_status(lab_.socket_of(entry.first));
    if (!status.ok() || !status->at("warnings").empty()) return false;
    const UplinkConfig& uplink = entry.second.config.gateway.uplink;
    return uplink.interface.empty() || !uplink.via.empty() ||
           (status->at("internet")["state"] == "own" &&
            !status->at("internet")["families"].empty());
  });
}

FaultPlan::Victims Homes::gateways() const {
  FaultPlan::Victims nodes;
  for (const auto& [node, home] : homes_) {
    nodes[Fault::Kind::kMeddle].push_back(node);
    if (!home.config.gateway.uplink.interface.empty()) nodes[Fault::Kind::kUplink].push_back(node);
    if (!home.config.gateway.announce.empty()) nodes[Fault::Kind::kWithdraw].push_back(node);
  }
  return nodes;
}

absl::Status Homes::carry_out(const FaultStep& step) {
  const NodeIndex node = step.fault.nodes[0];
  if (step.fault.kind == Fault::Kind::kMeddle) return meddle(node, step.fault.meddling);
  if (step.fault.kind == Fault::Kind::kWithdraw) return set_withdrawn(node, !step.undoes);
  homes_.at(node).uplink_works = step.undoes;
  return wiring_.set_uplink(node, step.undoes);
}

absl::Status Homes::set_withdrawn(NodeIndex node, bool is_withdrawn) {
  Home& home = homes_.at(node);
  const fs::path file = lab_.folder_of(node) / "hopstack.yaml";
  ASSIGN_OR_RETURN(Yaml changed, Yaml::parse(home.config_text, file));
  changed.set("announce", Yaml());
  RETURN_IF_ERROR(write_file(file, is_withdrawn ? changed.to_string() : home.config_text));
  home.is_withdrawn = is_withdrawn;
  if (const std::optional<pid_t> process = lab_.process_of(node)) kill(*process, SIGHUP);
  return absl::OkStatus();
}

// One or more at once. What is not there to remove is no failure.
absl::Status Homes::meddle(NodeIndex node, uint64_t choice) const {
  const Home& home = homes_.at(node);
  const uint64_t chosen = 1 + choice % ((1 << kMeddlings.size()) - 1);
  std::string script;
  for (size_t i = 0; i < kMeddlings.size(); ++i) {
    if ((chosen >> i & 1) != 0) script += fmt::format("{}\n", kMeddlings[i]);
  }
  return run_program(
             lab_.wiring().on(node, {"sh", "-c", script + "true", "-", home.config.tap,
                                     home.config.gateway.lan, prefix_of(home.address).to_string()}))
      .status();
}

bool Homes::takes_uplink_of(const Home& user, const Home& other, bool ipv4) {
  const UplinkConfig& wish = user.config.gateway.uplink;
  return other.uplink_works &&
         std::ranges::count(other.config.gateway.uplink.checks, ipv4, is_ipv4) > 0 &&
         (&user == &other ||
          (other.config.gateway.uplink.is_offered && wish.use &&
           (wish.via.empty() || std::ranges::count(wish.via, other.address) > 0)));
}

std::vector<NodePair> Homes::open_pairs(const GroundTruth& mesh,
                                        const std::vector<bool>& runs) const {
  std::map<NodeIndex, const void*> component_of;
  for (const auto& component : mesh.components()) {
    for (const NodeIndex node : component) component_of[node] = &component;
  }
  std::set<NodePair> pairs;
  const auto add_pair = [&](std::optional<NodeIndex> from, std::optional<NodeIndex> to) {
    if (from && to && from != to) pairs.emplace(*from, *to);
  };
  for (const auto& [node, home] : homes_) {
    for (const auto& [far, other] : homes_) {
      const bool are_connected =
          component_of[node] != nullptr && component_of[node] == component_of[far];
      if (node == far ? !runs[node] : !are_connected) continue;
      add_pair(home.device[0], other.device[0]);
      if (!other.is_withdrawn && is_accepted(other.ipv4_network, home.config.gateway))
        add_pair(home.device[1], other.device[1]);
      for (const size_t family : {0, 1}) {
        if (takes_uplink_of(home, other, family == 1))
          add_pair(home.device[family], server_[family]);
      }
    }
  }
  return {pairs.begin(), pairs.end()};
}

bool Homes::is_open(NodeIndex node) const {
  const auto home = homes_.find(node);
  if (home == homes_.end() || !home->second.config.gateway.allow) return true;
  return std::ranges::any_of(*home->second.config.gateway.allow, [](const AllowRule& rule) {
    return rule.is_for_anyone() && rule.service.ports.empty() &&
           (rule.service.is_anywhere() || rule.service.to_gateway);
  });
}

std::vector<NodePair> Homes::closed_pairs() const {
  std::vector<NodePair> pairs;
  for (const auto& [node, home] : homes_) {
    for (const size_t family : {0, 1}) {
      if (!home.config.gateway.uplink.interface.empty() && server_[family] && home.device[family])
        pairs.emplace_back(*server_[family], *home.device[family]);
    }
  }
  return pairs;
}

}  // namespace hopstack
