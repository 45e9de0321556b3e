// A simulated mesh for tests that read as scenarios: build this, cut that, expect this path.
#pragma once

#include "tools/lab/sim/experiment.h"

namespace hopstack {

using Names = std::vector<std::string>;

// Throws if there is none, which fails the test.
template <typename T>
T value_of(absl::StatusOr<T> result) {
  if (!result.ok()) throw std::runtime_error(message_of(result.status()));
  return *std::move(result);
}

// For configs and rigs that name no other file.
absl::StatusOr<std::string> no_files(const std::string& path);

// Throws if the rig is not valid.
Rig rig_from(std::string_view yaml, const std::string& protocol = "ssr");

Names protocol_names();
// The same, or only the one that HOPSTACK_PROTOCOL names.
Names protocols_under_test();
// The text of a file of the project.
std::string source_file(const std::string& path);
inline std::string example(const std::string& file) { return source_file("docs/examples/" + file); }

class Mesh {
 public:
  struct Transmission {
    NodeIndex from;
    PortId port;
    Bytes frame;
    Bytes opened;  // empty for a data frame

    std::optional<ControlFrame> control() const { return ControlFrame::decode(opened); }
    const FrameHeader& header() const { return *header_of(frame); }
  };

  // Nothing runs until start(), so a test can change configs first.
  explicit Mesh(Rig rig, uint64_t seed = 1);
  explicit Mesh(std::string_view yaml, const std::string& protocol = "ssr")
      : Mesh(rig_from(yaml, protocol)) {}

  // Starts the nodes and lets them settle.
  Mesh& start();
  // False if `condition` does not come true within `limit` of virtual time.
  bool run_until(const std::function<bool()>& condition, Duration limit = 60s);
  void apply(Event::Kind kind, const Names& nodes, bool silent = false);

  void drive(const std::string& name, const std::function<void(Node&, Time)>& action) {
    network_->drive(index(name), [&](Node& node) { action(node, network_->now()); });
  }
  // As a SIGHUP would.
  void reconfigure(const std::string& name, const std::function<void(NodeConfig&)>& change);
  // Sends a packet, and returns the nodes that it crossed. Empty if it was lost.
  Names path(const std::string& from, const std::string& to);
  // Sends `packet`, waits a while, and returns what the host of `at` got meanwhile.
  std::vector<Bytes> send(const std::string& from, ByteView packet, const std::string& at,
                          Duration wait = 3s);
  Bytes packet(const std::string& from, const std::string& to, size_t size = 100);
  // Plays the rig's scenario, and returns the report on its first flow.
  struct FlowResult {
    int lost;
    Duration longest_gap;
  };
  FlowResult play();
  // Gives `to` a control frame as `from` would have made it, with a counter far ahead of its own.
  void inject(const std::string& from, const std::string& to, Channel channel, ByteView message);

  // Of a frame that is being sent.
  Transmission transmission(NodeIndex from, PortId port, ByteView frame) const;
  // From now on, keeps every frame that is sent.
  std::vector<Transmission>& capture();

  Network& network() { return *network_; }
  NodeIndex index(const std::string& name) const;
  std::string name_of(Address address) const;
  // How many messages of that kind the node's protocol has sent.
  uint64_t sent(const std::string& name, const std::string& kind) const {
    return node(name).protocol().counters()[kind];
  }
  const Node& node(const std::string& name) const {
    return network_->simulated(index(name))->node();
  }
  uint64_t drops(const std::string& name, Drop reason) const {
    return network_->simulated(index(name))->drops()[reason];
  }
  // The first link that `name` has to `neighbour`, or null.
  const Link* link(const std::string& name, const std::string& neighbour) const;
  std::string link_state(const std::string& name, const std::string& neighbour) const;
  std::string warnings(const std::string& name) const;

 private:
  std::unique_ptr<Network> network_;
  std::vector<Transmission> captured_;
  uint64_t injected_ = 1 << 20;
};

}  // namespace hopstack
