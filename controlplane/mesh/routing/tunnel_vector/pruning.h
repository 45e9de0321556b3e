// Cuts the detours out of the paths in use. A probe goes to the destination as a frame would. Each
// node on its way leaves out what lies between itself and an earlier node nearby, and sends it
// straight on if the destination is near. The answer gathers the labels of what remains.
//
// Such a path does not mend itself as the tunnels do, so it is kept for a few seconds only.
//
// While paths are in doubt, probes also go by way of other nodes, and their detours are the point.
#pragma once

#include "controlplane/mesh/routing/tunnel_vector/level.h"

namespace hopstack::tunnel_vector {

class Pruning {
 public:
  Pruning(const Services& services, TunnelTransport& transport, Forwarding& forwarding,
          const Level& first_level)
      : runtime_(services.runtime),
        links_(services.links),
        routes_(services.routes),
        transport_(transport),
        forwarding_(forwarding),
        first_level_(first_level) {}

  void on_used(Address destination);
  void on_doubts_changed(Address destination);
  std::vector<RatedPath> paths_in_use(Address destination) const;
  void forget(Address destination);
  void on_probe(const Neighbour& from, Envelope& envelope);

  uint64_t transmissions() const { return transmissions_; }

 private:
  using Probe = wire::tunnel_vector::Probe;

  struct Probed {
    Probed(Timers& timers, std::function<void()> expire) : timer(timers, std::move(expire)) {}

    uint32_t id = 0;
    Time sent = kLongAgo;
    bool was_for_doubts = false;
    std::optional<RatedPath> path;
    Timer timer;
  };

  void probe(Address destination, const Probed& probed, const Labels& first_labels);
  void join_path(const Neighbour& from, Probe& probe) const;
  void send_on(Envelope& envelope);
  void send_back(Envelope& envelope);
  void take_answer(const Probe& answer);
  void send(const Neighbour* to, const Envelope& envelope);

  Runtime& runtime_;
  Links& links_;
  const RouteSink& routes_;
  TunnelTransport& transport_;
  Forwarding& forwarding_;
  const Level& first_level_;
  std::map<Address, Probed> probed_;
  uint64_t transmissions_ = 0;
};

}  // namespace hopstack::tunnel_vector
