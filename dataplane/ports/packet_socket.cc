#include "dataplane/ports/packet_socket.h"

#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/sockios.h>
#include <net/if.h>
#include <sys/ioctl.h>

#include "dataplane/ports/socket_buffers.h"
#include "dataplane/ports/trains.h"
#include "proto/base/descriptor.h"
#include "proto/wire/train.h"

namespace hopstack {
namespace {

// Frames and trains come through one socket, or they could overtake each other.
bool set_up_socket(int socket) {
  constexpr uint32_t kDestination = kEthernetHeaderSize + 16;
  constexpr uint32_t kDestinationPort = kEthernetHeaderSize + 20 + 2;
  std::array<sock_filter, 9> code{{
      BPF_STMT(BPF_LD | BPF_H | BPF_ABS, kMacsSize),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, kEtherType, 5, 0),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, ETH_P_IP, 0, 5),
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, kDestination),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, kTrainAddress, 0, 3),
      BPF_STMT(BPF_LD | BPF_H | BPF_ABS, kDestinationPort),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, kTrainUdpPort, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
      BPF_STMT(BPF_RET | BPF_K, 0),
  }};
  const sock_fprog filter{code.size(), code.data()};
  const int yes = 1;
  return setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter) == 0 &&
         setsockopt(socket, SOL_PACKET, PACKET_IGNORE_OUTGOING, &yes, sizeof yes) == 0 &&
         setsockopt(socket, SOL_PACKET, PACKET_VNET_HDR, &yes, sizeof yes) == 0;
}

class OpenPacketSocket final : public PacketSocket {
 public:
  OpenPacketSocket(Descriptor socket, PortId id, size_t lcores)
      : socket_(std::move(socket)), id_(id), choices_(lcores) {}

  // Any lcore can send through a socket.
  Traits traits() const override {
    return {1, static_cast<uint16_t>(choices_.size()), socket_.get()};
  }

  // The kernel counts from zero again whenever it is asked.
  uint64_t missed() const override {
    tpacket_stats stats{};
    socklen_t size = sizeof stats;
    if (getsockopt(socket_.get(), SOL_PACKET, PACKET_STATISTICS, &stats, &size) == 0)
      missed_ += stats.tp_drops;
    return missed_;
  }

  unsigned receive(uint16_t /*queue*/, PortContext& context, Take take) override {
    RxBatcher batcher(context, take);
    for (const mmsghdr& message : context.socket_buffers.receive(socket_.get())) {
      unpack_frames(SocketBuffers::bytes_of(message),
                    [&](ByteView macs, ByteView rest) { batcher.add(macs, rest); });
    }
    return batcher.flush();
  }

  unsigned transmit(uint16_t queue, PortContext& context, Mbufs frames) override {
    SocketBuffers& buffers = context.socket_buffers;
    const uint64_t chosen =
        choices_[queue].choose(frames, id_, context, [this] { return is_drained(); });
    for (size_t next = 0; next < frames.size();) {
      const size_t in_a_row = std::countr_one(chosen >> next);
      const size_t length = in_a_row > 0 ? segmentable_run(frames.subspan(next, in_a_row)) : 1;
      in_a_row > 0 ? add_train(frames.subspan(next, length), buffers)
                   : add_plain(frames[next], buffers);
      next += length;
    }
    unsigned sent = 0;
    for (const mmsghdr& message : buffers.send(socket_.get()))
      sent += message.msg_len != 0 ? message.msg_hdr.msg_iovlen - 1 : 0;
    context.drops.count(Drop::kTxFull, frames.size() - sent);
    free_mbufs(frames);
    return sent;
  }

  bool send_train_probe(PortContext& context, ByteView frame) override {
    // Two whole frames would block a link of 64 kbit/s for as long as it takes to go down.
    static constexpr std::array<uint8_t, 64> kFiller{};
    const ByteView datagram = frame.subspan(kMacsSize);
    SocketBuffers& buffers = context.socket_buffers;
    begin_train(TrainHeader::of(frame, 2, datagram.size() + kFiller.size()), buffers);
    buffers.add_part(datagram);
    buffers.add_part(ByteView(kFiller));
    return buffers.send(socket_.get()).front().msg_len != 0;
  }

 private:
  static void add_plain(const rte_mbuf* frame, SocketBuffers& buffers) {
    static constexpr OffloadHeader kNoOffload;
    buffers.begin_message();
    buffers.add_part(bytes_of(kNoOffload));
    buffers.add_part(bytes_in(frame));
  }

  static void add_train(Mbufs frames, SocketBuffers& buffers) {
    size_t size = 0;
    for (const rte_mbuf* frame : frames) size += frame->data_len - kMacsSize;
    begin_train(TrainHeader::of(bytes_in(frames[0]), frames.size(), size), buffers);
    for (const rte_mbuf* frame : frames) buffers.add_part(bytes_in(frame).subspan(kMacsSize));
  }

  static void begin_train(const TrainHeader& header, SocketBuffers& buffers) {
    const ByteSpan room = buffers.begin_message().header;
    store(room.data(), header);
    buffers.add_part(room.first(sizeof header));
  }

  bool is_drained() const {
    int queued = 0;
    return ioctl(socket_.get(), SIOCOUTQ, &queued) == 0 && queued == 0;
  }

  const Descriptor socket_;
  const PortId id_;
  std::vector<TrainChoice> choices_;  // by lcore
  mutable uint64_t missed_ = 0;
};

}  // namespace

absl::StatusOr<std::unique_ptr<PacketSocket>> PacketSocket::open(const std::string& interface,
                                                                 PortId id, size_t lcores) {
  Descriptor made(socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  const sockaddr_ll address{.sll_family = AF_PACKET,
                            .sll_protocol = htons(ETH_P_ALL),
                            .sll_ifindex = static_cast<int>(if_nametoindex(interface.c_str()))};
  if (!made.is_open() || address.sll_ifindex == 0 || !set_up_socket(made.get()) ||
      bind(made.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    return system_failure("no packet socket can be opened on it, which takes CAP_NET_RAW");
  }
  enlarge_queues(made.get());
  return std::make_unique<OpenPacketSocket>(std::move(made), id, lcores);
}

}  // namespace hopstack
