#include "tools/bench/transit_traffic.h"

#include <pcap/pcap.h>

namespace hopstack {
namespace {

constexpr uint8_t kLabels = 4;
constexpr uint8_t kCursor = 2;
constexpr Label kOwnLabelAtNeighbours{7};

MacAddress neighbour_on(size_t port) {
  return {0x02, 0xbe, 0, 0, 0, static_cast<uint8_t>(port + 1)};
}
Label label_of(size_t port) { return static_cast<Label>(port + 1); }

std::vector<Bytes> frames_with(const LinkHeader& link, uint8_t hops_done, Label third_label) {
  std::vector<Bytes> frames;
  for (size_t number = 0; number < kTransitFrames; ++number) {
    Bytes& frame = frames.emplace_back(kTransitFrameSize, static_cast<uint8_t>(number));
    auto& header = *reinterpret_cast<FrameHeader*>(frame.data());
    header = make_header(FrameKind::kData, Address(0x1000 + number), Address(0x2000 + number),
                         kTransitFrameSize - sizeof header - kLabels * sizeof(Label));
    header.link = link;
    header.hop_limit = kInitialHopLimit - hops_done;
    header.cursor = hops_done;
    header.label_count = kLabels;
    header.mark_whole_path();
    header.flow_hash = static_cast<uint16_t>(number);
    std::ranges::copy(std::array{Label::kNone, Label{3}, third_label, Label{9}}, header.labels());
  }
  return frames;
}

}  // namespace

std::vector<Bytes> frames_arriving_on(size_t port, const TransitMacs& macs) {
  return frames_with({macs[port], neighbour_on(port), kEtherType, label_of(port)}, kCursor,
                     label_of(1 - port));
}

std::vector<Bytes> frames_leaving_by(size_t port, const TransitMacs& macs) {
  return frames_with({neighbour_on(port), macs[port], kEtherType, kOwnLabelAtNeighbours},
                     kCursor + 1, label_of(1 - port));
}

Yaml transit_config(const std::array<std::string, 2>& vdevs, int cpu, std::string_view memory) {
  Yaml ports;
  for (const size_t number : {0, 1}) {
    Yaml neighbour;
    neighbour.set("mac", Yaml(to_string(neighbour_on(number))));
    neighbour.set("label", Yaml(std::to_string(index_of(label_of(number)))));
    neighbour.set("remote_label", Yaml(std::to_string(index_of(kOwnLabelAtNeighbours))));
    Yaml port;
    port.set("vdev", Yaml(vdevs[number]));
    port.set("neighbours", std::move(neighbour));
    ports.push(std::move(port));
  }
  Yaml config;
  config.set("network_key", Yaml("the key of the transit benchmark"));
  config.set("ports", std::move(ports));
  config.set("lcores", Yaml(std::to_string(cpu)));
  config.set("memory", Yaml(std::string(memory)));
  config.set("state_dir", Yaml("."));
  config.set("control_socket", Yaml("control.sock"));
  return config;
}

absl::Status write_pcap(const fs::path& path, const std::vector<Bytes>& frames) {
  const std::unique_ptr<pcap_t, decltype(&pcap_close)> pcap(pcap_open_dead(DLT_EN10MB, UINT16_MAX),
                                                            pcap_close);
  const std::unique_ptr<pcap_dumper_t, decltype(&pcap_dump_close)> file(
      pcap_dump_open(pcap.get(), path.c_str()), pcap_dump_close);
  if (file == nullptr) return failure("cannot write {}", pcap_geterr(pcap.get()));
  for (const Bytes& frame : frames) {
    const auto size = static_cast<uint32_t>(frame.size());
    const pcap_pkthdr record{.caplen = size, .len = size};
    pcap_dump(reinterpret_cast<u_char*>(file.get()), &record, frame.data());
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<Bytes>> read_transit_frames(const fs::path& path) {
  std::array<char, PCAP_ERRBUF_SIZE> error{};
  const std::unique_ptr<pcap_t, decltype(&pcap_close)> pcap(
      pcap_open_offline(path.c_str(), error.data()), pcap_close);
  if (pcap == nullptr) return failure("cannot read {}", error.data());
  std::vector<Bytes> frames;
  pcap_pkthdr record{};
  while (const uint8_t* data = pcap_next(pcap.get(), &record)) {
    const FrameHeader* header = header_of({data, record.caplen});
    if (header == nullptr || header->kind() != FrameKind::kControl)
      frames.emplace_back(data, data + record.caplen);
  }
  return frames;
}

}  // namespace hopstack
