#include "controlplane/mesh/links/hellos.h"

#include "proto/link.pb.h"

namespace hopstack {
namespace {

constexpr Duration kFirstInterval = 100ms;
constexpr int kQuickHellos = 4;
constexpr Duration kPassOnAfter = 2ms;
constexpr Duration kWaveAtMostEvery = 250ms;
constexpr Duration kLooksFor = 2s;
// Time for the routing protocol to take a new link up.
constexpr Duration kSettleFor = 40ms;

}  // namespace

Hellos::Hellos(Runtime& runtime, size_t ports, Send send, std::function<void()> on_mesh_changed)
    : runtime_(runtime),
      send_(std::move(send)),
      on_mesh_changed_(std::move(on_mesh_changed)),
      change_timer_(runtime.timers, [this] {
        if (spread(kChange, kMaxHops)) on_mesh_changed_();
      }) {
  for (size_t index = 0; index < ports; ++index) {
    ports_.push_back(std::make_unique<Port>(
        runtime_.timers, [this, id = static_cast<PortId>(index)] { say(id, false); }));
  }
}

void Hellos::restart(PortId port) {
  ports_[index_of(port)]->said_since_start = 0;
  ports_[index_of(port)]->timer.set(runtime_.now);
}

bool Hellos::has_slowed_down(PortId port) const {
  return ports_[index_of(port)]->said_since_start >= kQuickHellos;
}

void Hellos::say_now() {
  for (size_t index = 0; index < ports_.size(); ++index) {
    if (ports_[index]->timer.is_set()) say(static_cast<PortId>(index), false);
  }
}

void Hellos::say_goodbye(PortId port) { say(port, true); }

// No wave goes on for ever, since its hops fall.
bool Hellos::spread(Wave wave, uint32_t hops) {
  if (runtime_.now - last_waves_[wave] < kWaveAtMostEvery) return false;
  last_waves_[wave] = runtime_.now;
  if (wave == kSolicitation && hops > 1) last_wide_solicitation_ = runtime_.now;
  for (const auto& port : ports_) {
    if (!port->timer.is_set()) continue;
    port->hops[wave] = std::min(hops, kMaxHops);
    port->timer.set_at_latest(runtime_.after(kPassOnAfter));
  }
  return true;
}

void Hellos::on_link_change() {
  if (runtime_.now - last_wide_solicitation_ < kLooksFor)
    change_timer_.set_at_latest(runtime_.now + kSettleFor);
}

void Hellos::on_hello(const wire::Hello& hello) {
  if (hello.solicited_hops() > 0) spread(kSolicitation, hello.solicited_hops() - 1);
  if (hello.new_link_hops() > 0 && spread(kChange, hello.new_link_hops() - 1)) on_mesh_changed_();
}

void Hellos::say(PortId id, bool leaving) {
  Port& port = *ports_[index_of(id)];
  wire::Hello hello;
  hello.set_sequence(++port.sequence);
  hello.set_leaving(leaving);
  hello.set_solicited_hops(std::exchange(port.hops[kSolicitation], 0));
  hello.set_new_link_hops(std::exchange(port.hops[kChange], 0));
  const Duration interval = send_(id, hello);
  port.timer.set(runtime_.after(backed_off(kFirstInterval, 2 * port.said_since_start, interval)));
  port.said_since_start = std::min(port.said_since_start + 1, 9);
}

}  // namespace hopstack
