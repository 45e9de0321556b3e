#include "tools/lab/namespaces/delay_line.h"

#include <sys/socket.h>
#include <sys/un.h>

#include "controlplane/host/linux/event_loop.h"
#include "controlplane/host/linux/interfaces.h"
#include "controlplane/host/linux/process.h"
#include "tools/lab/namespaces/namespaces.h"
#include "tools/lab/rig/link_model.h"

namespace hopstack {
namespace {

constexpr size_t kMaxFramesOnLink = 100'000;
// So that a flood on one link does not hold up the others.
constexpr int kFramesPerTurn = 64;

// An abstract name, which only the lab's own namespace of wires knows. Each datagram is the index
// of an event.
constexpr sockaddr_un kChangesAddress{AF_UNIX, "\0changes"};

using Taps = std::array<Descriptor, 2>;

absl::StatusOr<Descriptor> changes_socket(int (*attach)(int, const sockaddr*, socklen_t)) {
  Descriptor made(socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (attach(made.get(), reinterpret_cast<const sockaddr*>(&kChangesAddress),
             sizeof kChangesAddress) != 0) {
    return system_failure("cannot reach the process that runs the lab's links");
  }
  return made;
}

// Stops the loop once the lab is gone, and its TAPs with it.
class RelayedLink {
 public:
  RelayedLink(EventLoop& loop, const Taps& taps, const LinkProperties& properties, Dice dice)
      : loop_(loop),
        taps_(taps),
        model_(properties, dice, Time()),
        alarm_(loop, [this] { deliver(); }) {
    for (const size_t side : {0, 1})
      watches_[side] = loop.on_readable(taps[side].get(), [this, side] { take_frames(side); });
  }

  void change(const LinkProperties& properties) {
    model_.change(now(), properties);
    deliver();
  }

 private:
  Time now() const { return Time(std::chrono::steady_clock::now() - began_); }

  void take_frames(size_t side) {
    std::array<uint8_t, 2048> frame;
    for (int count = 0; count < kFramesPerTurn; ++count) {
      const ssize_t size = read(taps_[side].get(), frame.data(), frame.size());
      if (size < 0 && errno != EAGAIN) loop_.stop();
      if (size <= 0) break;
      if (model_.frames_held() < kMaxFramesOnLink)
        model_.send(now(), side, {copy_of(ByteView(frame).first(size))});
    }
    deliver();
  }

  void deliver() {
    model_.deliver(now(), [this](size_t side, const LinkModel::Frame& frame) {
      if (write(taps_[side].get(), frame.bytes.data(), frame.bytes.size()) < 0) loop_.stop();
    });
    if (const Time next = model_.next_deadline(); next != kNever)
      alarm_.ring_by(began_ + next.time_since_epoch());
  }

  EventLoop& loop_;
  const Taps& taps_;
  const Time began_ = std::chrono::steady_clock::now();
  LinkModel model_;
  Alarm alarm_;
  std::array<EventLoop::Watch, 2> watches_;
};

absl::Status relay(const Rig& rig, const Wiring& wiring, const std::map<size_t, Taps>& taps,
                   const Descriptor& changes) {
  EventLoop loop;
  const Dice dice(1);
  std::map<size_t, RelayedLink> links;
  for (const auto& [link, pair] : taps) {
    const LinkProperties& all = rig.links[link].properties;
    links.try_emplace(link, loop, pair,
                      wiring.is_modelled(link) ? all : LinkProperties{.delay = all.delay},
                      dice.branch(link));
  }
  const EventLoop::Watch watch = loop.on_readable(changes.get(), [&] {
    size_t event = 0;
    if (read(changes.get(), &event, sizeof event) != sizeof event ||
        event >= rig.scenario.events.size())
      return;
    for (const auto& [link, properties] : rig.scenario.events[event].changed)
      links.at(link).change(properties);
  });
  loop.run();
  return absl::OkStatus();
}

}  // namespace

absl::Status start_delay_line(const Rig& rig, const Wiring& wiring, const fs::path& log) {
  return within_namespace(wiring.wires_namespace(), [&] {
    std::map<size_t, Taps> taps;
    for (size_t link = 0; link < rig.links.size(); ++link) {
      for (size_t side = 0; wiring.has_delay_taps(link) && side < 2; ++side) {
        ASSIGN_OR_RETURN(taps[link][side], make_tap(Wiring::delay_tap(link, side)));
        RETURN_IF_ERROR(set_interface_up(Wiring::delay_tap(link, side), true));
      }
    }
    if (taps.empty()) return absl::OkStatus();
    ASSIGN_OR_RETURN(const Descriptor changes, changes_socket(bind));
    return start_in_background(log, [&] { return relay(rig, wiring, taps, changes); }).status();
  });
}

absl::Status change_delay_line(const Rig& rig, const Wiring& wiring, const Event& change) {
  const std::vector<Event>& events = rig.scenario.events;
  const size_t index = std::ranges::find(events, change.changed, &Event::changed) - events.begin();
  if (index == events.size()) return failure("a lab's links change only as its rig's events say");
  return within_namespace(wiring.wires_namespace(), [&] {
    ASSIGN_OR_RETURN(const Descriptor changes, changes_socket(connect));
    return write(changes.get(), &index, sizeof index) > 0
               ? absl::OkStatus()
               : system_failure("the process that runs the lab's links takes no change");
  });
}

}  // namespace hopstack
