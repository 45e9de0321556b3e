// TCP flows and pings, over a simulated mesh or over one of its links with no Hopstack in between.
//
//   Load load(mesh.start());
//   Load plain = Load::on_bare_link(mesh, "a", "b");
//   const Load::Tcp& download = load.tcp("a", "b");
//   const Load::Ping& ping = load.ping("a", "b");
//   load.run_for(5s).run_for(20s);
//   CHECK(download.mbits > 15 && ping.milliseconds(0.5) < 30);
#pragma once

#include <list>

#include "tests/mesh.h"
#include "tools/lab/sim/tcp_flow.h"

namespace hopstack {

// Gives the links between two nodes these properties, as in "rate: 3mbit, jitter: none".
void change_link(Mesh& mesh, const std::string& a, const std::string& b,
                 const std::string& properties);
// Lets an event happen now, as in "drop: a, share: 30%".
void apply_event(Mesh& mesh, const std::string& event);

class Load {
 public:
  // The figures of both are of the last run_for() alone.
  struct Tcp {
    double mbits = 0;  // of goodput
    uint64_t bytes = 0;
    const TcpSender* sender = nullptr;
  };
  struct Ping {
    size_t sent = 0;
    std::vector<Duration> round_trips;

    // That share of the answers took no longer. Infinite if there was none.
    double milliseconds(double share = 0.5) const;
  };

  // While it lives, nothing else can take the packets of the mesh's hosts.
  explicit Load(Mesh& mesh);
  // As between two plain kernels. The link has a clock of its own, which starts at the mesh's, so
  // both meet the same stalls and swings. Each run_for() begins with the properties that the mesh's
  // link has then.
  static Load on_bare_link(Mesh& mesh, const std::string& a, const std::string& b);

  const Tcp& tcp(const std::string& from, const std::string& to);
  const Ping& ping(const std::string& from, const std::string& to, Duration every = 50ms,
                   size_t size = 104);
  Load& run_for(Duration span);

 private:
  Load(Mesh& mesh, std::unique_ptr<IpNetwork> network);

  Mesh& mesh_;
  Hosts hosts_;
  std::list<Tcp> transfers_;
  std::list<Ping> pings_;
};

}  // namespace hopstack
