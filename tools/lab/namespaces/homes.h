// The gateways' part in a drill: the faults that only they can have, and who has to reach whom.
#pragma once

#include "controlplane/config/config.h"
#include "tools/lab/namespaces/home_wiring.h"
#include "tools/lab/namespaces/pinger.h"
#include "tools/lab/rig/fault_plan.h"

namespace hopstack {

class Homes {
 public:
  // Gives a device to each node whose config has a `lan`, and an internet to each that offers an
  // uplink. Their addresses are added to `hosts`, by whose places the pairs below go.
  static absl::StatusOr<std::unique_ptr<Homes>> build(const Lab& lab,
                                                      std::vector<Pinger::Host>& hosts);
  explicit Homes(const Lab& lab) : lab_(lab), wiring_(lab) {}
  Homes(const Homes&) = delete;
  Homes& operator=(const Homes&) = delete;
  // Gives back their configs to those whose prefixes are still withdrawn.
  ~Homes();

  // Whether each daemon says that it serves what it has been given.
  bool are_served() const;
  FaultPlan::Victims gateways() const;
  absl::Status carry_out(const FaultStep& step);

  // From each device to the others' and to the internet, wherever there is a way.
  std::vector<NodePair> open_pairs(const GroundTruth& mesh, const std::vector<bool>& runs) const;
  // Whether every other node may open a connection to its host.
  bool is_open(NodeIndex node) const;
  // From the internet to each device behind an uplink.
  std::vector<NodePair> closed_pairs() const;
  const std::string& name_of(NodeIndex host) const { return names_.at(host); }

 private:
  // IPv6 and IPv4.
  using ByFamily = std::array<std::optional<NodeIndex>, 2>;

  struct Home {
    Config config;
    std::string config_text;
    Address address;
    ByFamily device;
    IpPrefix ipv4_network;
    bool uplink_works = true;
    bool is_withdrawn = false;
  };

  absl::Status add(NodeIndex node, Home home, std::vector<Pinger::Host>& hosts);
  NodeIndex add_host(Pinger::Host host, const std::string& name, std::vector<Pinger::Host>& hosts);
  absl::Status set_withdrawn(NodeIndex node, bool is_withdrawn);
  absl::Status meddle(NodeIndex node, uint64_t choice) const;
  static bool takes_uplink_of(const Home& user, const Home& other, bool ipv4);

  const Lab& lab_;
  const HomeWiring wiring_;
  std::map<NodeIndex, Home> homes_;
  ByFamily server_;
  std::map<NodeIndex, std::string> names_;
};

}  // namespace hopstack
