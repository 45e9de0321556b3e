#include "dataplane/ports/udp_port.h"

#include <linux/sock_diag.h>
#include <netinet/udp.h>

#include "dataplane/ports/socket_buffers.h"
#include "dataplane/ports/trains.h"
#include "proto/wire/train.h"

namespace hopstack {
namespace {

template <typename Value>
void add_control(msghdr& message, int level, int type, const Value& value) {
  auto* control =
      reinterpret_cast<cmsghdr*>(static_cast<char*>(message.msg_control) + message.msg_controllen);
  control->cmsg_len = CMSG_LEN(sizeof value);
  control->cmsg_level = level;
  control->cmsg_type = type;
  store(CMSG_DATA(control), value);
  message.msg_controllen += CMSG_SPACE(sizeof value);
}

template <typename Value>
std::optional<Value> control_in(msghdr& message, int level, int type) {
  for (cmsghdr* one = CMSG_FIRSTHDR(&message); one != nullptr; one = CMSG_NXTHDR(&message, one)) {
    if (one->cmsg_level == level && one->cmsg_type == type) return load<Value>(CMSG_DATA(one));
  }
  return std::nullopt;
}

// The size of the segments comes last, so that it can be left out again.
void add_datagrams(Mbufs run, const UdpPath& path, SocketBuffers& buffers) {
  const SocketBuffers::Outgoing out = buffers.begin_message();
  out.address = {.sin6_family = AF_INET6,
                 .sin6_port = htons(path.to.port),
                 .sin6_addr = load<in6_addr>(path.to.address.data())};
  out.message.msg_name = &out.address;
  out.message.msg_namelen = sizeof out.address;
  out.message.msg_control = &out.control;
  if (path.from != IpAddress{}) {
    add_control(out.message, IPPROTO_IPV6, IPV6_PKTINFO,
                in6_pktinfo{.ipi6_addr = load<in6_addr>(path.from.data())});
  }
  if (run.size() > 1) {
    add_control(out.message, IPPROTO_UDP, UDP_SEGMENT,
                static_cast<uint16_t>(run[0]->data_len - kMacsSize));
  }
  for (const rte_mbuf* frame : run) buffers.add_part(bytes_in(frame).subspan(kMacsSize));
}

}  // namespace

UdpPort::UdpPort(int socket, int mesh_index, size_t lcores)
    : socket_(socket), mesh_index_(mesh_index), lcores_(lcores) {
  const int yes = 1;
  setsockopt(socket, IPPROTO_UDP, UDP_GRO, &yes, sizeof yes);
  enlarge_queues(socket);
}

uint64_t UdpPort::missed() const {
  std::array<uint32_t, SK_MEMINFO_VARS> facts{};
  socklen_t size = sizeof facts;
  getsockopt(socket_, SOL_SOCKET, SO_MEMINFO, &facts, &size);
  return facts[SK_MEMINFO_DROPS];
}

unsigned UdpPort::receive(uint16_t /*queue*/, PortContext& context, Take take) {
  RxBatcher batcher(context, take);
  std::optional<UdpPath> last;
  std::array<MacAddress, 2> macs{kMac};
  for (mmsghdr& message : context.socket_buffers.receive(socket_)) {
    const auto arrival = control_in<in6_pktinfo>(message.msg_hdr, IPPROTO_IPV6, IPV6_PKTINFO);
    if (!arrival || std::cmp_equal(arrival->ipi6_ifindex, mesh_index_)) {
      batcher.drop(Drop::kForeignFrame);
      continue;
    }
    const auto remote = load<sockaddr_in6>(message.msg_hdr.msg_name);
    const UdpPath way_back{{load<IpAddress>(&remote.sin6_addr), ntohs(remote.sin6_port)},
                           load<IpAddress>(&arrival->ipi6_addr)};
    if (std::exchange(last, way_back) != way_back) {
      batcher.set_way_back(way_back);
      macs[1] = mac_of(way_back.to);
    }

    ByteView left = SocketBuffers::bytes_of(message);
    const size_t step = control_in<int>(message.msg_hdr, IPPROTO_UDP, UDP_GRO).value_or(INT_MAX);
    do {
      const ByteView datagram = left.first(std::min(step, left.size()));
      batcher.add(bytes_of(macs), datagram);
      left = left.subspan(datagram.size());
    } while (!left.empty());
  }
  return batcher.flush();
}

unsigned UdpPort::transmit(uint16_t /*queue*/, PortContext& context, Mbufs frames) {
  SocketBuffers& buffers = context.socket_buffers;
  const auto& endpoints = context.tables->endpoints();
  size_t failed = 0;
  const auto add = [&](Mbufs run, const UdpPath& path) {
    add_datagrams(run, path, buffers);
    if (buffers.is_full()) failed += send(buffers);
  };
  for (Mbufs left = frames; !left.empty();) {
    const Mbufs run = left.first(segmentable_run(left));
    left = left.subspan(run.size());
    const MacAddress& to = header_in(run[0]).link.destination;
    if (const auto found = endpoints.find(to); found != endpoints.end()) {
      add(run, found->second.path);
    } else if (to == kBroadcastMac) {
      for (const auto& [mac, endpoint] : endpoints) {
        if (endpoint.gets_broadcasts) add(run, endpoint.path);
      }
    } else {
      failed += run.size();
    }
  }
  failed = std::min(failed + send(buffers), frames.size());
  context.drops.count(Drop::kTxFull, failed);
  free_mbufs(frames);
  return frames.size() - failed;
}

unsigned UdpPort::send(SocketBuffers& buffers) const {
  unsigned failed = 0;
  for (const mmsghdr& message : buffers.send(socket_)) {
    if (message.msg_len == 0)
      failed += message.msg_hdr.msg_iovlen > 1 ? send_one_by_one(message) : 1;
  }
  return failed;
}

// Some kernels segment nothing for a device that cannot make checksums.
unsigned UdpPort::send_one_by_one(const mmsghdr& run) const {
  msghdr single = run.msg_hdr;
  single.msg_controllen -= CMSG_SPACE(sizeof(uint16_t));
  single.msg_iovlen = 1;
  unsigned failed = 0;
  for (size_t i = 0; i < run.msg_hdr.msg_iovlen; ++i, ++single.msg_iov)
    failed += sendmsg(socket_, &single, MSG_DONTWAIT) < 0 ? 1 : 0;
  return failed;
}

}  // namespace hopstack
