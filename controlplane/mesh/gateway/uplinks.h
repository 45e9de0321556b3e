// The home's way to the internet: its own line while that works, and otherwise a neighbour's. Also
// offers the own line, if the config shares it.
#pragma once

#include "controlplane/mesh/directory/directory.h"
#include "controlplane/mesh/gateway/allowed_peers.h"
#include "controlplane/mesh/gateway/gateway_config.h"
#include "controlplane/mesh/gateway/uplink_choice.h"

namespace hopstack {

class Uplinks {
 public:
  // `on_change` asks for a call of plan(). `config` and `allowed` may change before any such call.
  Uplinks(Runtime& runtime, directory::Directory& directory, RoutedMessages& routed_messages,
          const GatewayConfig& config, const AllowedPeers& allowed,
          const std::function<void()>& on_change);

  void set_line(LineState line);
  void plan();
  GatewayPolls& polls() { return choice_.polls(); }
  void answer_poll(Address asker, wire::directory::UplinkCheck& answer) const;

  const LineState& line() const { return line_; }
  const UplinkChoice& choice() const { return choice_; }
  // Who takes this home's packets for the internet, in both families. It may be this node.
  std::optional<Address> in_use() const;
  // The same, if that is another node.
  std::optional<Address> borrowed() const;
  UplinkHealth health_in_use() const;
  UplinkHealth offered() const;
  // The node to ask for public names, in place of the host's resolvers.
  std::optional<Address> resolver() const;
  bool may_use_line() const;

  std::string name_of(Address uplink) const;
  // Why in_use() is what it is, as a clause that can follow "since".
  std::string reason() const;
  std::vector<std::string> warnings() const;

 private:
  bool has_line() const { return !line_.interface.empty(); }
  directory::Records usable_offers() const;
  void publish_offer();
  std::string lack_of_offers() const;
  std::string trouble_with_names() const;

  Runtime& runtime_;
  directory::Directory& directory_;
  const GatewayConfig& config_;
  const AllowedPeers& allowed_;
  const std::function<void()> on_change_;
  UplinkChoice choice_;
  LineState line_;
  std::optional<Address> logged_;
};

}  // namespace hopstack
