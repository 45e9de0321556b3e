#include "dataplane/ports/taps.h"

#include <net/ethernet.h>
#include <sys/uio.h>
#include <unistd.h>

#include "dataplane/ports/mbufs.h"

namespace hopstack {

unsigned TwinTap::receive(uint16_t /*queue*/, PortContext& context, Take take) {
  RxBatcher batcher(context, take);
  // A byte more than an mbuf takes, so that a frame that is cut short is known to be.
  std::array<uint8_t, BufferStorage::kCapacity + 1> frame;
  for (ssize_t size = 0;
       batcher.count() < kBurst && (size = read(fd_, frame.data(), frame.size())) > 0;) {
    batcher.add({}, ByteView(frame).first(std::min<size_t>(size, frame.size())));
  }
  return batcher.flush();
}

unsigned TwinTap::transmit(uint16_t /*queue*/, PortContext& context, Mbufs frames) {
  const unsigned written = std::ranges::count_if(frames, [this](const rte_mbuf* frame) {
    return ::write(fd_, bytes_in(frame).data(), frame->data_len) >= 0;
  });
  context.drops.count(Drop::kHostRefused, frames.size() - written);
  free_mbufs(frames);
  return written;
}

unsigned MeshTap::receive(uint16_t /*queue*/, PortContext& context, Take take) {
  constexpr ssize_t kHeaders = sizeof(OffloadHeader) + kEthernetHeaderSize;
  RxBatcher batcher(context, take);
  for (ssize_t size = 0; batcher.count() < kBurst / 2 &&
                         (size = read(fd_, room_.data(), room_.size())) >= kHeaders;) {
    if (!segment(load<OffloadHeader>(room_.data()),
                 ByteSpan(room_).subspan(kHeaders, size - kHeaders),
                 [&](ByteView headers, ByteView rest) { batcher.add(headers, rest); })) {
      batcher.drop(Drop::kMalformed);
    }
  }
  return batcher.flush();
}

unsigned MeshTap::transmit(uint16_t /*queue*/, PortContext& context, Mbufs packets) {
  unsigned written = 0;
  for (const rte_mbuf* packet : packets) {
    coalescer_.add(bytes_in(packet), [&](const OffloadHeader& offload, ByteSpan joined) {
      written += write(context, offload, joined);
    });
  }
  free_mbufs(packets);
  return written;
}

unsigned MeshTap::flush(PortContext& context) {
  unsigned written = 0;
  coalescer_.flush([&](const OffloadHeader& offload, ByteSpan joined) {
    written = write(context, offload, joined);
  });
  return written;
}

unsigned MeshTap::write(PortContext& context, const OffloadHeader& offload, ByteView packet) const {
  constexpr MacAddress kMeshMac{0x02, 0, 0, 0, 0, 0};
  struct {
    OffloadHeader offload;
    LinkHeader link;
  } front{offload,
          {mac_,
           kMeshMac,
           static_cast<uint16_t>(packet[0] >> 4 == 4 ? ETHERTYPE_IP : ETHERTYPE_IPV6),
           {}}};
  const std::array<iovec, 2> parts{{{&front, sizeof offload + kEthernetHeaderSize},
                                    {const_cast<uint8_t*>(packet.data()), packet.size()}}};
  const unsigned count = offload.segment_size == 0
                             ? 1
                             : (kEthernetHeaderSize + packet.size() - offload.headers_size - 1) /
                                       offload.segment_size +
                                   1;
  if (writev(fd_, parts.data(), parts.size()) >= 0) return count;
  context.drops.count(Drop::kHostRefused, count);
  return 0;
}

}  // namespace hopstack
