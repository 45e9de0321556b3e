#include "tools/lab/delay_line.h"

#include <poll.h>

#include <map>

#include "tools/linux/interfaces.h"
#include "tools/linux/namespaces.h"
#include "tools/linux/process.h"

namespace hopstack {
namespace {

constexpr size_t kMaxFramesInFlight = 100'000;

struct Line {
  Descriptor tap;
  Duration delay;
};

absl::Status relay(const std::vector<Line>& lines) {
  std::vector<pollfd> taps;
  taps.reserve(lines.size());
  for (const Line& line : lines) taps.push_back({.fd = line.tap.get(), .events = POLLIN});
  std::multimap<Time, std::pair<int, Bytes>> in_flight;
  for (std::array<uint8_t, 2048> frame{};;) {
    const Duration wait =
        in_flight.empty() ? 1h : in_flight.begin()->first - std::chrono::steady_clock::now();
    const timespec timeout = to_timespec(wait);
    if (ppoll(taps.data(), taps.size(), &timeout, nullptr) < 0)
      return system_failure("cannot wait for frames");

    const Time now = std::chrono::steady_clock::now();
    for (size_t i = 0; i < taps.size(); ++i) {
      if ((taps[i].revents & POLLERR) != 0) return absl::OkStatus();  // the lab is gone
      const ssize_t size = taps[i].revents != 0 ? read(taps[i].fd, frame.data(), frame.size()) : 0;
      if (size <= 0 || in_flight.size() == kMaxFramesInFlight) continue;
      in_flight.emplace(now + lines[i].delay,
                        std::pair(taps[i].fd, copy_of(ByteView(frame).first(size))));
    }
    for (auto due = in_flight.begin(); due != in_flight.end() && due->first <= now;
         due = in_flight.erase(due)) {
      const auto& [tap, bytes] = due->second;
      if (write(tap, bytes.data(), bytes.size()) < 0)
        return system_failure("cannot pass a frame on");
    }
  }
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
