// The commands that go on looking at a node: ping, top, events and capture.
#include <fcntl.h>
#include <fmt/chrono.h>

#include <thread>

#include "controlplane/api/client/client.h"
#include "proto/base/clock.h"
#include "proto/base/descriptor.h"
#include "tools/cli/commands.h"
#include "tools/cli/node_command.h"
#include "tools/cli/pcapng.h"

namespace hopstack {
namespace {

struct WatchArguments {
  std::string node;
  uint64_t count = 0;
  double interval = 1;
  uint64_t earlier = 20;
  std::vector<std::string> ports;
  std::string file;
};

std::string line_for_ping(const Json& reply) {
  if (reply["hops"].empty()) return "no answer";
  const Json& hop = reply["hops"][0];
  return fmt::format("{} {} ({}) after {} ms", reply["arrived"] ? "answer from" : "no way on at",
                     to_text(hop["name"]), to_text(hop["address"]), to_text(hop["round_trip_ms"]));
}

absl::Status ping(const NodeOptions& node, const WatchArguments& given) {
  ASSIGN_OR_RETURN(const Json resolved, resolve(node.socket, given.node));
  const Time began = std::chrono::steady_clock::now();
  uint64_t answered = 0;
  for (uint64_t sent = 0; sent < given.count; ++sent) {
    std::this_thread::sleep_until(began + sent * from_seconds(given.interval));
    ASSIGN_OR_RETURN(const Json reply,
                     fetch_trace(node.socket, resolved["address"], /*end_only=*/true));
    answered += reply["arrived"] ? 1 : 0;
    print_line(node.json ? to_line(reply) : line_for_ping(reply));
  }
  if (!node.json) fmt::print("{} of {} answered\n", answered, given.count);
  return answered > 0 ? absl::OkStatus()
                      : failure("{0} does not answer; `hopstack trace {0}` shows how far one gets",
                                given.node);
}

Json rates_between(const Json& before, const Json& now) {
  const double seconds =
      now["uptime_seconds"].get<double>() - before["uptime_seconds"].get<double>();
  const auto rate = [&](const Json& earlier, const Json& later) {
    return std::max(later.get<double>() - earlier.get<double>(), 0.0) / seconds;
  };
  Json rates{{"ports", Json::array()}, {"drops", Json::array()}};
  for (size_t i = 0; i < now["ports"].size(); ++i) {
    const Json& port = now["ports"][i];
    Json& row = rates["ports"].emplace_back(Json{{"name", port["name"]}, {"state", port["state"]}});
    for (const auto& [counter, key] : {std::pair("rx_frames", "rx_per_second"),
                                       {"tx_frames", "tx_per_second"},
                                       {"rx_missed", "rx_missed_per_second"}}) {
      row[key] = rate(before["ports"][i][counter], port[counter]);
    }
  }
  for (const auto& [reason, count] : now["drops"].items()) {
    if (count != 0)
      rates["drops"].push_back({{"reason", reason},
                                {"per_second", rate(before["drops"][reason], count)},
                                {"total", count}});
  }
  std::sort(rates["drops"].begin(), rates["drops"].end(), [](const Json& a, const Json& b) {
    return std::tie(a["per_second"], a["total"]) > std::tie(b["per_second"], b["total"]);
  });
  const auto packets = [&](const char* key) {
    return rate(before["fast_path"][key], now["fast_path"][key]);
  };
  const double all_packets = packets("lcore_packets") + packets("linux_packets");
  rates["fast_path"] = {{"flows", now["fast_path"]["flows"]},
                        {"lcore_per_second", packets("lcore_packets")},
                        {"linux_per_second", packets("linux_packets")},
                        {"share", all_packets > 0 ? packets("lcore_packets") / all_packets : 0}};
  return rates;
}

void print_top(const Json& status, const Json& rates) {
  constexpr std::string_view kClearScreen = "\x1b[H\x1b[J";
  fmt::print("{}{} ({}): {} neighbours, {} routes, {} sessions\n\n",
             isatty(STDOUT_FILENO) != 0 ? kClearScreen : "\n", to_text(status["name"]),
             to_text(status["address"]), to_text(status["neighbours"]), to_text(status["routes"]),
             to_text(status["sessions"]));
  print_table(rates["ports"],
              {"name", "state", "rx_per_second", "tx_per_second", "rx_missed_per_second"});
  if (status["fast_path"]["on"]) {
    print_section("Fast path", Json::array({rates["fast_path"]}),
                  {"flows", "lcore_per_second", "linux_per_second", "share"});
  }
  print_section("Drops", rates["drops"], {"reason", "per_second", "total"});
  for (const Json& warning : status["warnings"]) fmt::print("\nwarning: {}\n", to_text(warning));
}

absl::Status top(const NodeOptions& node, const WatchArguments& given) {
  ASSIGN_OR_RETURN(Json before, fetch_status(node.socket));
  for (uint64_t shown = 0; given.count == 0 || shown < given.count;) {
    std::this_thread::sleep_for(from_seconds(given.interval));
    ASSIGN_OR_RETURN(const Json now, fetch_status(node.socket));
    const bool has_restarted = now["uptime_seconds"] <= before["uptime_seconds"] ||
                               now["ports"].size() != before["ports"].size();
    if (!has_restarted) {
      const Json rates = rates_between(before, now);
      node.json ? fmt::print("{}\n", to_line(rates)) : print_top(now, rates);
      if (std::fflush(stdout) != 0) break;
      ++shown;
    }
    before = now;
  }
  return absl::OkStatus();
}

absl::Status events(const NodeOptions& node, const WatchArguments& given) {
  uint64_t shown = 0;
  return watch_events(node.socket, given.earlier, [&](const Json& event) {
    const double time = event["time_seconds"];
    const std::string line =
        fmt::format("{:%H:%M:%S}.{:03} {}{}", fmt::localtime(static_cast<time_t>(time)),
                    static_cast<int>(std::fmod(time, 1) * 1000),
                    event["level"] == "warning" ? "warning: " : "", to_text(event["text"]));
    return print_line(node.json ? to_line(event) : line) && ++shown != given.count;
  });
}

// Each batch is written whole, so the file is in order whenever this is interrupted.
absl::Status capture_to_file(const NodeOptions& node, const WatchArguments& given) {
  if (given.file == "-" && isatty(STDOUT_FILENO) != 0)
    return failure("name a file, or pipe this into `tshark -r -`");
  Descriptor file;
  absl::Status written;
  uint64_t frames = 0;
  uint64_t missed = 0;
  RETURN_IF_ERROR(capture(node.socket, given.ports, [&](const CaptureBatch& batch) {
    std::string blocks;
    if (!file.is_open()) {
      file = Descriptor(given.file == "-" ? dup(STDOUT_FILENO)
                                          : open(given.file.c_str(),
                                                 O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600));
      blocks = pcapng_section();
      for (const std::string& port : batch.ports) blocks += pcapng_interface(port);
      if (file.is_open()) fmt::print(stderr, "capturing\n");
    }
    for (const CaptureBatch::Frame& frame : batch.frames) {
      if (given.count != 0 && frames == given.count) break;
      blocks += pcapng_frame(frame.port, frame.time_ns, frame.sent, frame.data);
      ++frames;
    }
    if (missed == 0 && batch.missed > 0)
      fmt::print(stderr, "the capture cannot keep up, and has gaps\n");
    missed = batch.missed;
    if (!file.is_open() ||
        std::cmp_not_equal(write(file.get(), blocks.data(), blocks.size()), blocks.size())) {
      written = system_failure("cannot write {}", given.file);
    }
    return written.ok() && (given.count == 0 || frames < given.count);
  }));
  if (node.json && given.file != "-") print_json({{"frames", frames}, {"missed", missed}});
  return written;
}

}  // namespace

void add_watch_commands(Command& program) {
  const auto add = [&](const std::string& name, const std::string& help,
                       absl::Status (*run)(const NodeOptions&, const WatchArguments&),
                       uint64_t count) {
    const auto given = std::make_shared<WatchArguments>(WatchArguments{.count = count});
    Command command = add_node_command(program, name, help,
                                       [=](const NodeOptions& node) { return run(node, *given); });
    command.option("--count", given->count, 1, UINT32_MAX, "End after so many");
    return std::pair(command, given.get());
  };

  auto [pinging, of_ping] =
      add("ping", "Ask another node's daemon to answer, and show how long that takes", ping, 4);
  pinging.required("node", of_ping->node, "Its name or address, or an address that it announces")
      .option("--interval", of_ping->interval, 0.01, 3600, "In seconds");
  auto [showing, of_top] = add("top", "Show a node's rates and drops as they change", top, 0);
  showing.option("--interval", of_top->interval, 0.1, 3600, "In seconds");
  auto [following, of_events] =
      add("events", "Print what happens at a node, as it happens", events, 0);
  following.option("--earlier", of_events->earlier, 0, 1000, "How many past events come first");
  auto [capturing, of_capture] =
      add("capture", "Write the frames that pass a node's ports as pcapng", capture_to_file, 0);
  capturing.required("file", of_capture->file, "Where to; - is standard output")
      .option("--port", of_capture->ports, "Only these");
}

}  // namespace hopstack
