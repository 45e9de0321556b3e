// Says hello on each port: at its usual pace, and at once when links may have come or gone.
#pragma once

#include "controlplane/mesh/links/link.h"

namespace hopstack {

class Hellos {
 public:
  static constexpr uint32_t kMaxHops = 64;
  // `send` completes the hello and sends it on a port. It returns the usual interval.
  using Send = std::function<Duration(PortId, wire::Hello&)>;

  // `on_mesh_changed` is called after on_link_change(), here or elsewhere.
  Hellos(Runtime& runtime, size_t ports, Send send, std::function<void()> on_mesh_changed);

  // The port has come up, or has new peers. Its first hellos follow each other closely.
  void restart(PortId port);
  void stop(PortId port) { ports_[index_of(port)]->timer.cancel(); }
  bool has_slowed_down(PortId port) const;

  // On all ports that run.
  void say_now();
  void say_goodbye(PortId port);
  // Says hello soon, and has the nodes within `hops` do so too. Does nothing if it just has.
  void solicit(uint32_t hops = kMaxHops) { spread(kSolicitation, hops); }
  // A search that has failed may succeed now. If links have been looked for far and wide, the nodes
  // there are told in the same way.
  void on_link_change();
  void on_hello(const wire::Hello& hello);

 private:
  enum Wave : uint8_t { kSolicitation, kChange };

  struct Port {
    Port(Timers& timers, std::function<void()> say) : timer(timers, std::move(say)) {}

    Timer timer;
    uint32_t sequence = 0;
    int said_since_start = 0;
    std::array<uint32_t, 2> hops{};  // of each wave, for the next hello
  };

  bool spread(Wave wave, uint32_t hops);
  void say(PortId id, bool leaving);

  Runtime& runtime_;
  const Send send_;
  const std::function<void()> on_mesh_changed_;
  std::vector<std::unique_ptr<Port>> ports_;
  std::array<Time, 2> last_waves_{kLongAgo, kLongAgo};
  Time last_wide_solicitation_ = kLongAgo;
  Timer change_timer_;
};

}  // namespace hopstack
