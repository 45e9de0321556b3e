// What can be done to a simulated mesh to learn something of it. `hopstack sim` and the tests
// both go through these.
#pragma once

#include "tools/lab/rig/flow_log.h"
#include "tools/lab/sim/network.h"

namespace hopstack {

// Is told the stage, and how much of it is done.
using Progress = std::function<void(std::string_view stage, double share)>;

// Runs until every node is settled and none has changed for `quiet`. Returns the time of the last
// change, or nothing if that does not come about within `limit`.
std::optional<Time> settle(Network& network, Duration quiet = 1s, Duration limit = 300s,
                           const Progress& progress = {});

// Runs the rig's flows, events and movement.
void play_scenario(Network& network, FlowLog& flows, const Progress& progress = {});

// Each node looks for a route to `rounds` random others, as in the SSR paper. It leaves `spared`
// pairs alone, so that they are still strangers afterwards.
void warm_up(Network& network, int rounds, const std::vector<NodePair>& spared,
             const Progress& progress = {});

struct Delivery {
  Network::Trace trace;
  Duration delay;  // from the host's sending to the arrival, so with the route and the session
};

// Sends one packet from the first of each pair to the second, and follows it.
std::vector<std::optional<Delivery>> send_between(Network& network,
                                                  const std::vector<NodePair>& pairs,
                                                  const Progress& progress = {});

// An IPv6 packet from host to host that carries `payload` as it is.
Bytes make_packet(Address from, Address to, ByteView payload);

}  // namespace hopstack
