// A rig's links in the kernel. Each port is a veth into one namespace of wires, where nftables
// copies each frame to the ports that hear it. One mechanism thus serves cables, segments and
// radio, and a cut, a loss or an MTU is a change of rules that no node can see.
#pragma once

#include <set>

#include "controlplane/host/linux/process.h"
#include "tools/lab/rig/rig.h"

namespace hopstack {

class Wiring {
 public:
  // The share of frames that links lose beyond the rig's word. A cut link loses all.
  using Losses = std::map<size_t, double>;

  Wiring(const Rig& rig, const std::string& lab);

  // Begins the name of each of a lab's namespaces, and of no other lab's.
  static std::string namespace_prefix(const std::string& lab) { return "hopstack." + lab + "."; }
  std::string namespace_of(NodeIndex node) const { return prefix_ + std::to_string(node); }
  std::string wires_namespace() const { return prefix_ + "wires"; }
  // The command, as it is run on that node.
  Arguments on(NodeIndex node, Arguments command) const {
    command.insert(command.begin(), {"ip", "netns", "exec", namespace_of(node)});
    return command;
  }

  absl::Status make_ports() const;
  // The delay line does all that the rig says of such a link, which has impairments or will change.
  // Of any other it does only the delay, and the kernel does the rest at far less cost.
  bool is_modelled(size_t link) const {
    return rig_.links[link].properties.impairments || changing_.contains(link);
  }
  bool has_delay_taps(size_t link) const {
    return rig_.links[link].properties.delay || is_modelled(link);
  }
  // The TAP through which frames pass that leave one side of such a link.
  static std::string delay_tap(size_t link, size_t side) {
    return fmt::format("d{}s{}", link, side);
  }
  // For one side of a link that has a rate, and is not modelled.
  absl::Status set_rate(size_t link, size_t side, Rate rate) const;
  // The delays' TAPs must exist.
  absl::Status make_links(const Losses& losses) const;

  // Makes the rules of `links` agree with `losses`, which are those of the whole lab.
  absl::Status rewrite_rules(const std::vector<size_t>& links, const Losses& losses) const;
  // From now on, or no longer, the data that the node passes on along whole paths is damaged.
  absl::Status set_garbling(NodeIndex node, bool garbles) const;
  // Both ends of each cable among `links` lose their carrier or get it back.
  absl::Status set_carriers(const std::vector<size_t>& links, bool up) const;

 private:
  static std::string wire_of(RigLink::End end) {
    return fmt::format("n{}p{}", end.node, index_of(end.port));
  }
  // A veth, whose queueing discipline is the link's rate, and its other end.
  static std::string limiter(size_t link, size_t side) { return fmt::format("r{}s{}", link, side); }
  static std::string limiter_exit(size_t link, size_t side) {
    return fmt::format("x{}s{}", link, side);
  }
  const LinkProperties& left_to_kernel(size_t link) const;
  // Where frames go once they have passed the link's loss and rate.
  std::string way_to_far_end(size_t link, size_t side) const;
  absl::Status make_wire_of(RigLink::End end) const;
  std::string rule_for(size_t link, size_t side, const Losses& losses) const;
  absl::Status run_nft(const std::string& script) const;

  const Rig& rig_;
  const std::string prefix_;
  std::set<size_t> changing_;
};

}  // namespace hopstack
