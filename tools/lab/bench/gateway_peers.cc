// ipsec-secgw and l3fwd in the gateway benchmark. The first has an ESP tunnel to each peer, with
// AES-256-GCM on the lcore itself.
#include <fmt/format.h>

#include <random>
#include <thread>

#include "tools/lab/bench/dpdk_program.h"
#include "tools/lab/bench/feeder.h"
#include "tools/lab/bench/gateway_run.h"
#include "tools/lab/bench/pcap_file.h"

namespace hopstack {
namespace {

constexpr uint32_t kOwnTunnelEnd = 0xac100001;    // 172.16.0.1
constexpr uint32_t kFirstTunnelEnd = 0xac100101;  // 172.16.1.1

struct EspHeader {
  BigEndian<uint32_t> spi;
  BigEndian<uint32_t> sequence;
  BigEndian<uint64_t> iv;
};
constexpr size_t kEspAssociatedSize = offsetof(EspHeader, iv);

// With a salt of zeros, ESP's nonce is Noise's.
AeadKey esp_key(const KeyPair& peer) { return AeadKey(peer.secret, Cipher::kAes256Gcm); }

std::string secgw_config(const GatewayTraffic& traffic) {
  std::string text;
  for (size_t peer = 0; peer < traffic.peers().size(); ++peer) {
    const std::string far = to_string(traffic.peer_addresses()[peer]);
    const std::string own_end = to_string(mapped(kOwnTunnelEnd));
    const std::string far_end = to_string(mapped(kFirstTunnelEnd + peer));
    for (const bool out : {true, false}) {
      text += fmt::format(
          "sp ipv4 {0} esp protect {1} pri 1 {2} {3}/32 sport 0:65535 dport 0:65535\n"
          "sa {0} {1} aead_algo aes-256-gcm aead_key {4:02x}:00:00:00:00 mode ipv4-tunnel "
          "src {5} dst {6} type cpu-crypto\n",
          out ? "out" : "in", peer + 1, out ? "dst" : "src", far,
          fmt::join(ByteView(traffic.peers()[peer].secret), ":"), out ? own_end : far_end,
          out ? far_end : own_end);
    }
  }
  return text + fmt::format(
                    "rt ipv4 dst 172.16.1.0/24 port 1\nrt ipv4 dst {} port 1\n"
                    "rt ipv6 dst 2001:db8::/64 port 1\n",
                    GatewayTraffic::kLan);
}

Feeder::MakeFrame esp_frames(const GatewayTraffic& traffic) {
  std::vector<std::pair<size_t, Bytes>> models;
  for (size_t flow = 0; flow < traffic.setting().flows; ++flow) {
    const size_t peer = traffic.peer_of(flow);
    Bytes packet(sizeof(Ipv4Header) + sizeof(EspHeader));
    append(packet, traffic.packet(flow));
    uint8_t padding = 0;
    while ((packet.size() + 2) % 4 != 0) packet.push_back(++padding);
    packet.insert(packet.end(), {padding, IPPROTO_IPIP});
    packet.resize(packet.size() + kAeadTagSize);
    set_checksum(*reinterpret_cast<Ipv4Header*>(packet.data()) = {
                     .version_and_words = 0x45,
                     .total_size = static_cast<uint16_t>(packet.size()),
                     .time_to_live = 64,
                     .protocol = IPPROTO_ESP,
                     .source = static_cast<uint32_t>(kFirstTunnelEnd + peer),
                     .destination = kOwnTunnelEnd});
    models.emplace_back(peer, ipv4_frame(Feeder::kServerMac, {}, packet));
  }
  std::ranges::shuffle(models, std::mt19937(1));
  std::vector<std::pair<AeadKey, uint32_t>> senders;
  for (const KeyPair& peer : traffic.peers()) senders.emplace_back(esp_key(peer), 0);

  return [=, next = size_t{0}](Bytes& frames) mutable {
    const auto& [peer, model] = models[next++ % models.size()];
    auto& [key, sequence] = senders[peer];
    append(frames, model);
    const ByteSpan esp =
        ByteSpan(frames).last(model.size() - kEthernetHeaderSize - sizeof(Ipv4Header));
    ++sequence;
    store(esp.data(), EspHeader{static_cast<uint32_t>(peer + 1), sequence, sequence});
    key.seal(sequence, esp.first(kEspAssociatedSize), esp.subspan(sizeof(EspHeader)));
  };
}

// Empty unless it is authentic.
Bytes packet_in_esp(ByteView outer, const GatewayTraffic& traffic) {
  if (outer.size() < sizeof(Ipv4Header) + sizeof(EspHeader)) return {};
  const ByteView esp = outer.subspan(sizeof(Ipv4Header));
  const auto header = load<EspHeader>(esp.data());
  const size_t peer = header.spi.get() - 1;
  Bytes text = copy_of(esp.subspan(sizeof header));
  const bool is_authentic =
      peer < traffic.peers().size() &&
      esp_key(traffic.peers()[peer]).open(header.iv.get(), esp.first(kEspAssociatedSize), text);
  return is_authentic ? text : Bytes();
}

// Runs the program once through `frames`, into a file, and checks that each flow's packet is there.
absl::Status check_once_through(const GatewayRun& run, DpdkCommand command,
                                const std::vector<Bytes>& frames) {
  const GatewayTraffic& traffic = run.traffic;
  RETURN_IF_ERROR(write_pcap(run.folder / "once.pcap", frames));
  RETURN_IF_ERROR(write_pcap(run.folder / "none.pcap", {}));
  command.vdevs[0] = "net_pcap0";
  command.vdevs[1] = "net_pcap1";
  for (size_t queue = 0; queue < run.lcore_cpus.size(); ++queue) {
    command.vdevs[0] +=
        fmt::format(",rx_pcap={}.pcap,tx_pcap=back{}.pcap", queue == 0 ? "once" : "none", queue);
    command.vdevs[1] += fmt::format(",rx_pcap=none.pcap,tx_pcap=out{}.pcap", queue);
  }
  ASSIGN_OR_RETURN(auto program, start_dpdk_program(run.folder, command));
  for (int wait = 0; wait < 1000; ++wait, std::this_thread::sleep_for(10ms)) {
    ASSIGN_OR_RETURN(const Forwarder::Counts counts, program->counts());
    if (counts.sent >= static_cast<double>(frames.size())) break;
  }
  program.reset();

  ASSIGN_OR_RETURN(const std::vector<Bytes> out, read_pcap(run.folder / "out0.pcap"));
  const auto is_right = [&](const Bytes& frame) {
    const ByteView outer = ByteView(frame).subspan(kEthernetHeaderSize);
    const Bytes packet = traffic.setting().task == GatewayCase::Task::kEncrypt
                             ? packet_in_esp(outer, traffic)
                             : copy_of(outer);
    const std::optional<size_t> flow = traffic.flow_of(packet);
    return flow && is_same_but_for_ttl(packet, traffic.packet(*flow));
  };
  if (out.size() == frames.size() && std::ranges::all_of(out, is_right)) return absl::OkStatus();
  return failure("{}: the frames of {} are not the right ones", traffic.setting().name(),
                 command.program);
}

absl::StatusOr<std::unique_ptr<Forwarder>> start_on_lan_frames(const GatewayRun& run,
                                                               const DpdkCommand& command) {
  RETURN_IF_ERROR(check_once_through(run, command, run.traffic.lan_frames(0)));
  ASSIGN_OR_RETURN(auto forwarder, start_dpdk_program(run.folder, command));
  RETURN_IF_ERROR(wait_until_sending(*forwarder));
  return forwarder;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Forwarder>> start_secgw(const GatewayRun& run,
                                                       const std::string& program) {
  const bool decrypts = run.traffic.setting().task == GatewayCase::Task::kDecrypt;
  RETURN_IF_ERROR(write_file(run.folder / "secgw.cfg", secgw_config(run.traffic)));
  std::vector<std::string> queues;
  for (size_t lcore = 0; lcore < run.lcore_cpus.size(); ++lcore)
    queues.push_back(fmt::format("(0,{0},{0}),(1,{0},{0})", lcore));
  // -u marks the port with the tunnels, -l takes librte_ipsec, -w sets the replay window, and -c
  // caches the lookup of inbound SAs.
  const DpdkCommand command{
      program,
      lcores_on(run.lcore_cpus),
      {decrypts ? Feeder::server_vdev(run.folder) : run.replaying_vdev(),
       GatewayRun::kDiscardingVdev, "crypto_aesni_gcm"},
      run.has_hugepages,
      {"-p", "3", "-P", "-u", decrypts ? "1" : "2", "-l", "-w", "64", "-c", "128", "-s",
       std::to_string(run.buffers()), "--rxoffload", "0", "--txoffload", "0",
       fmt::format("--config={}", fmt::join(queues, ",")), "-f", "secgw.cfg"}};
  if (!decrypts) return start_on_lan_frames(run, command);

  const Feeder::MakeFrame make = esp_frames(run.traffic);
  std::vector<Bytes> frames(run.traffic.setting().flows);
  for (Bytes& frame : frames) make(frame);
  RETURN_IF_ERROR(check_once_through(run, command, frames));
  ASSIGN_OR_RETURN(auto forwarder, start_dpdk_program(run.folder, command));
  ASSIGN_OR_RETURN(auto feeder, Feeder::connect(run.folder));
  return fed_forwarder(std::move(forwarder), std::move(feeder), make, run.main_cpu);
}

absl::StatusOr<std::unique_ptr<Forwarder>> start_l3fwd(const GatewayRun& run,
                                                       const std::string& program) {
  ASSIGN_OR_RETURN(const Arguments own, l3fwd_arguments(run.folder, "R203.0.113.0/24 1\n", 1,
                                                        run.traffic.setting().flows));
  return start_on_lan_frames(run, {program,
                                   lcores_on(run.lcore_cpus),
                                   {run.replaying_vdev(), GatewayRun::kDiscardingVdev},
                                   run.has_hugepages,
                                   own});
}

}  // namespace hopstack
