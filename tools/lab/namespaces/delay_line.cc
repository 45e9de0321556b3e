#include "tools/lab/namespaces/delay_line.h"

#include "controlplane/host/linux/event_loop.h"
#include "controlplane/host/linux/interfaces.h"
#include "controlplane/host/linux/process.h"
#include "tools/lab/namespaces/namespaces.h"

namespace hopstack {
namespace {

constexpr size_t kMaxFramesInFlight = 100'000;

struct Line {
  Descriptor tap;
  Duration delay;
};

// Until the lab is gone, and its TAPs with it.
absl::Status relay(const std::vector<Line>& lines) {
  EventLoop loop;
  size_t in_flight = 0;
  const auto take_frame = [&](const Line& line) {
    std::array<uint8_t, 2048> frame;
    const ssize_t size = read(line.tap.get(), frame.data(), frame.size());
    if (size < 0 && errno != EAGAIN) loop.stop();
    if (size <= 0 || in_flight == kMaxFramesInFlight) return;
    ++in_flight;
    loop.after(line.delay, [&, bytes = copy_of(ByteView(frame).first(size))] {
      --in_flight;
      if (write(line.tap.get(), bytes.data(), bytes.size()) < 0) loop.stop();
    });
  };
  std::vector<EventLoop::Watch> watches;
  for (const Line& line : lines)
    watches.push_back(loop.on_readable(line.tap.get(), [&] { take_frame(line); }));
  loop.run();
  return absl::OkStatus();
}

}  // namespace

absl::Status start_delay_line(const Rig& rig, const Wiring& wiring, const fs::path& log) {
  return within_namespace(wiring.wires_namespace(), [&] {
    std::vector<Line> lines;
    for (size_t link = 0; link < rig.links.size(); ++link) {
      const std::optional<Duration> delay = rig.links[link].properties.delay;
      for (size_t side = 0; delay && side < 2; ++side) {
        ASSIGN_OR_RETURN(Descriptor tap, make_tap(Wiring::delay_tap(link, side)));
        RETURN_IF_ERROR(set_interface_up(Wiring::delay_tap(link, side), true));
        lines.push_back({std::move(tap), *delay});
      }
    }
    return lines.empty() ? absl::OkStatus()
                         : start_in_background(log, [&] { return relay(lines); }).status();
  });
}

}  // namespace hopstack
