#include "dataplane/dpdk/host_tap.h"

#include <net/ethernet.h>
#include <sys/uio.h>
#include <unistd.h>

namespace hopstack {

bool HostTap::read(absl::FunctionRef<void(ByteView, ByteView)> take) {
  constexpr ssize_t kHeaders = sizeof(OffloadHeader) + kEthernetHeaderSize;
  const ssize_t size = ::read(fd_, room_.data(), room_.size());
  if (size < kHeaders) return false;
  if (!segment(load<OffloadHeader>(room_.data()),
               ByteSpan(room_).subspan(kHeaders, size - kHeaders), take)) {
    drops_.count(Drop::kMalformed);
  }
  return true;
}

void HostTap::write(ByteSpan packet) {
  coalescer_.add(packet, [this](const OffloadHeader& offload, ByteSpan joined) {
    write_now(offload, joined);
  });
}

void HostTap::flush() {
  coalescer_.flush(
      [this](const OffloadHeader& offload, ByteSpan joined) { write_now(offload, joined); });
}

void HostTap::write_now(const OffloadHeader& offload, ByteSpan packet) {
  constexpr MacAddress kMeshMac{0x02, 0, 0, 0, 0, 0};
  const LinkHeader header{
      mac_,
      kMeshMac,
      static_cast<uint16_t>(packet[0] >> 4 == 4 ? ETHERTYPE_IP : ETHERTYPE_IPV6),
      {}};
  uint8_t* frame = packet.data() - kEthernetHeaderSize;
  std::memcpy(frame, &header, kEthernetHeaderSize);
  const std::array<iovec, 2> parts{{{const_cast<OffloadHeader*>(&offload), sizeof offload},
                                    {frame, kEthernetHeaderSize + packet.size()}}};
  if (writev(fd_, parts.data(), parts.size()) < 0) drops_.count(Drop::kHostRefused);
}

}  // namespace hopstack
