// The real daemon in the gateway benchmark. Its ports are a LAN, the way out, and the feeder's.
#include <fmt/format.h>

#include <random>

#include "controlplane/api/client/client.h"
#include "controlplane/host/linux/identity_store.h"
#include "tools/lab/bench/emulated_peers.h"
#include "tools/lab/bench/forwarder.h"
#include "tools/lab/bench/gateway_run.h"

namespace hopstack {
namespace {

using Task = GatewayCase::Task;

constexpr Label kLabelOut{2};
constexpr MacAddress kNextHopMac{0x02, 0xbe, 0, 0, 0, 2};
constexpr const char* kUplinkRouter = "198.51.100.1";
constexpr size_t kFramesToCheck = 2000;

absl::StatusOr<Yaml> gateway_config(const GatewayRun& run) {
  const Task task = run.traffic.setting().task;
  const auto neighbour = [](const MacAddress& mac, Label label) {
    return fmt::format("neighbours: [{{mac: '{}', label: {}, remote_label: 7}}]", to_string(mac),
                       index_of(label));
  };
  const auto port = [&](const std::string& vdev, const std::string& more) {
    return fmt::format("  - {{vdev: '{}', queues: {}, {}}}\n", vdev, run.lcore_cpus.size(), more);
  };
  std::string text = "ports:\n";
  if (task != Task::kDecrypt) text += port(run.replaying_vdev(), "twin: lan0");
  text +=
      port(GatewayRun::kDiscardingVdev, task == Task::kEncrypt ? neighbour(kNextHopMac, kLabelOut)
                                        : task == Task::kNat   ? "twin: wan0"
                                                               : "twin: lan0");
  if (task == Task::kNat) {
    text += fmt::format("uplink: {{offer: wan0, check: {}}}\n", kUplinkRouter);
  } else {
    text += fmt::format("  - {{vdev: '{}', {}}}\n", Feeder::server_vdev(run.folder),
                        neighbour(EmulatedPeers::kNeighbourMac, EmulatedPeers::kLabel));
  }
  text += fmt::format(
      "lan: lan0\nallow: [{{from: any}}]\nannounce: [{}]\nrekey_after: 24h\nlcores: [{}]\nmemory: "
      "{}\nbuffers: {}\n",
      GatewayTraffic::kLan, fmt::join(run.lcore_cpus, ", "),
      run.has_hugepages ? "hugepages" : "auto", run.buffers());
  return Yaml::parse(text, "the benchmark's config");
}

absl::Status set_up_host(const ProgramUnderTest& daemon, Task task) {
  std::string script = fmt::format("address add {}/16 dev lan0\n", GatewayTraffic::kLanAddress);
  for (size_t device = 0; device < GatewayTraffic::kDevices; ++device) {
    script += fmt::format("neighbour replace {} lladdr {} dev lan0\n",
                          to_string(GatewayTraffic::device(device)),
                          to_string(GatewayTraffic::device_mac(device)));
  }
  if (task == Task::kNat) {
    script += fmt::format(
        "address add {0}/24 dev wan0\nneighbour replace {1} lladdr {2} dev wan0\n"
        "route add default via {1}\n",
        GatewayTraffic::kUplinkAddress, kUplinkRouter, to_string(kNextHopMac));
  }
  return show_and_run({"nsenter", fmt::format("--net=/proc/{}/ns/net", daemon.process()), "ip",
                       "-batch", "-"},
                      script)
      .status();
}

absl::Status route_peers(const GatewayRun& run, const std::string& socket, Label label) {
  std::vector<std::pair<Address, Label>> routes;
  for (const KeyPair& peer : run.traffic.peers())
    routes.emplace_back(address_of(peer.public_key), label);
  ASSIGN_OR_RETURN(const auto connection, Connection::open(socket));
  return connection->set_routes(routes);
}

// The flows take turns, in an order that is drawn once.
Feeder::MakeFrame frames_from(const std::shared_ptr<EmulatedPeers>& ends,
                              const GatewayTraffic& traffic) {
  std::vector<std::pair<size_t, Bytes>> packets;
  for (size_t flow = 0; flow < traffic.setting().flows; ++flow) {
    FiveTuple tuple = traffic.tuple_of(flow);
    tuple.source = mapped(1);  // the sending node
    packets.emplace_back(traffic.peer_of(flow), traffic.packet(flow, tuple));
  }
  std::ranges::shuffle(packets, std::mt19937(1));
  return [ends, packets = std::move(packets), next = size_t{0}](Bytes& frames) mutable {
    const auto& [peer, packet] = packets[next++ % packets.size()];
    ends->seal(peer, packet, frames);
  };
}

// Nothing for what the daemon and its host send of their own.
std::optional<bool> is_right(ByteView frame, const GatewayTraffic& traffic, EmulatedPeers* ends) {
  const Task task = traffic.setting().task;
  const auto link = load<LinkHeader>(frame.data());
  const ByteView clear = frame.subspan(kEthernetHeaderSize);
  const bool is_counted =
      task == Task::kEncrypt
          ? header_of(frame) != nullptr && header_of(frame)->kind() == FrameKind::kData
          : link.ether_type.get() == 0x0800 &&
                load<Ipv4Header>(clear.data()).protocol == IPPROTO_UDP;
  if (!is_counted) return std::nullopt;
  const Bytes packet = task == Task::kEncrypt ? ends->open(frame) : copy_of(clear);
  const std::optional<size_t> flow = traffic.flow_of(packet);
  if (!flow) return false;

  FiveTuple tuple = traffic.tuple_of(*flow);
  if (task == Task::kEncrypt) {
    if (ends->peer_at(header_of(frame)->destination()) != traffic.peer_of(*flow)) return false;
    tuple.source = mapped(1);
    tuple.destination = mapped(2);
  } else if (task == Task::kNat) {
    tuple.source = *parse_ip(GatewayTraffic::kUplinkAddress);
  }
  const MacAddress next_hop = task == Task::kDecrypt
                                  ? GatewayTraffic::device_mac(*flow % GatewayTraffic::kDevices)
                                  : kNextHopMac;
  return link.destination == next_hop && packet == traffic.packet(*flow, tuple, 63);
}

// Of the running daemon, with all of its flows on the fast path.
absl::Status check_frames(const GatewayRun& run, const std::string& socket, EmulatedPeers* ends,
                          const std::function<absl::Status()>& feed) {
  size_t checked = 0;
  bool all_are_right = true;
  absl::Status fed;
  RETURN_IF_ERROR(capture(socket, {"net_null1"}, [&](const CaptureBatch& batch) {
    for (const CaptureBatch::Frame& frame : batch.frames) {
      const std::optional<bool> verdict = is_right(as_bytes(frame.data), run.traffic, ends);
      checked += verdict ? 1 : 0;
      all_are_right &= verdict.value_or(true);
    }
    fed = feed();
    return fed.ok() && checked < kFramesToCheck;
  }));
  if (!all_are_right)
    return failure("{}: the daemon's frames are not the right ones", run.traffic.setting().name());
  return fed;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Forwarder>> start_gateway_daemon(const GatewayRun& run) {
  const GatewayCase& setting = run.traffic.setting();
  const std::string socket = run.folder / "control.sock";
  ASSIGN_OR_RETURN(const KeyPair identity, load_or_make_identity(run.folder));
  ASSIGN_OR_RETURN(const Yaml config, gateway_config(run));
  ASSIGN_OR_RETURN(auto daemon, start_daemon(run.folder, "hopstack.yaml", config));

  std::unique_ptr<Feeder> feeder;
  std::shared_ptr<EmulatedPeers> ends;
  if (setting.task != Task::kNat) {
    ASSIGN_OR_RETURN(feeder, Feeder::connect(run.folder));
    RETURN_IF_ERROR(route_peers(run, socket, EmulatedPeers::kLabel));
    ASSIGN_OR_RETURN(
        EmulatedPeers connected,
        EmulatedPeers::connect(run.traffic.peers(), address_of(identity.public_key), *feeder));
    ends = std::make_shared<EmulatedPeers>(std::move(connected));
    if (setting.task == Task::kEncrypt) RETURN_IF_ERROR(route_peers(run, socket, kLabelOut));
    RETURN_IF_ERROR(ends->confirm(*feeder));
  }
  RETURN_IF_ERROR(set_up_host(*daemon, setting.task));

  const Feeder::MakeFrame make =
      setting.task == Task::kDecrypt ? frames_from(ends, run.traffic) : nullptr;
  const auto feed = [&] {
    if (make == nullptr) return absl::OkStatus();
    feeder->prepare(make, 1000);
    return feeder->send(0, feeder->prepared()).status();
  };
  RETURN_IF_ERROR(daemon->wait_until([&] {
    const auto status = feed().ok() ? fetch_status(socket) : absl::UnknownError("");
    return status.ok() && (*status)["fast_path"]["flows"] >= setting.flows;
  }));
  RETURN_IF_ERROR(check_frames(run, socket, ends.get(), feed));

  std::unique_ptr<Forwarder> forwarder = forwarder_of(std::move(daemon), socket);
  if (make == nullptr) return forwarder;
  return fed_forwarder(std::move(forwarder), std::move(feeder), make, run.main_cpu);
}

}  // namespace hopstack
