#include "tools/lab/bench/pcap_file.h"

#include <pcap/pcap.h>

#include <memory>

namespace hopstack {

using Pcap = std::unique_ptr<pcap_t, decltype(&pcap_close)>;

absl::Status write_pcap(const fs::path& path, const std::vector<Bytes>& frames) {
  const Pcap pcap(pcap_open_dead(DLT_EN10MB, UINT16_MAX), pcap_close);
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

absl::StatusOr<std::vector<Bytes>> read_pcap(const fs::path& path) {
  std::array<char, PCAP_ERRBUF_SIZE> error{};
  const Pcap pcap(pcap_open_offline(path.c_str(), error.data()), pcap_close);
  if (pcap == nullptr) return failure("cannot read {}", error.data());
  std::vector<Bytes> frames;
  pcap_pkthdr record{};
  while (const uint8_t* data = pcap_next(pcap.get(), &record))
    frames.emplace_back(data, data + record.caplen);
  return frames;
}

}  // namespace hopstack
