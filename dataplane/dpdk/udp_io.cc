#include "dataplane/dpdk/udp_io.h"

#include <rte_mbuf.h>

#include "proto/train.h"

namespace hopstack {

// The kernel stops at a message that it cannot send, which must not hold up those for other
// neighbours.
size_t send_messages(int socket, std::span<mmsghdr> messages) {
  size_t failed = 0;
  for (size_t next = 0; next < messages.size();) {
    messages[next].msg_len = 0;
    const int sent = sendmmsg(socket, &messages[next], messages.size() - next, MSG_DONTWAIT);
    failed += sent > 0 ? 0 : 1;
    next += std::max(sent, 1);
  }
  return failed;
}

void UdpIo::aim(size_t index, rte_mbuf* frame, size_t size) {
  Slot& slot = slots_[index];
  slot.bytes = {rte_pktmbuf_mtod(frame, uint8_t*) + kMacsSize, size - kMacsSize};
  messages_[index].msg_hdr = {.msg_name = &slot.remote,
                              .msg_namelen = sizeof slot.remote,
                              .msg_iov = &slot.bytes,
                              .msg_iovlen = 1,
                              .msg_control = slot.control.data(),
                              .msg_controllen = slot.control.size()};
}

size_t UdpIo::receive(int socket, std::span<rte_mbuf*> mbufs, const MacAddress& own) {
  for (size_t i = 0; i < mbufs.size(); ++i) aim(i, mbufs[i], rte_pktmbuf_tailroom(mbufs[i]));
  const size_t count =
      std::max(recvmmsg(socket, messages_.data(), mbufs.size(), MSG_DONTWAIT, nullptr), 0);

  for (size_t i = 0; i < count; ++i) {
    const cmsghdr* control = CMSG_FIRSTHDR(&messages_[i].msg_hdr);
    if (control == nullptr) continue;
    const auto arrival = load<in6_pktinfo>(CMSG_DATA(control));
    if (std::cmp_equal(arrival.ipi6_ifindex, mesh_index_)) continue;
    const sockaddr_in6& remote = slots_[i].remote;
    ways_back_[i] = {{load<IpAddress>(&remote.sin6_addr), ntohs(remote.sin6_port)},
                     load<IpAddress>(&arrival.ipi6_addr)};
    auto& link = *rte_pktmbuf_mtod(mbufs[i], LinkHeader*);
    link.destination = own;
    link.source = mac_of(ways_back_[i].to);
    mbufs[i]->pkt_len = mbufs[i]->data_len = kMacsSize + messages_[i].msg_len;
  }
  return count;
}

size_t UdpIo::send(int socket, std::span<rte_mbuf*> frames, const Tables& tables) {
  size_t waiting = 0;
  size_t failed = 0;
  const auto add = [&](rte_mbuf* frame, const UdpPath& path) {
    aim(waiting, frame, frame->data_len);
    slots_[waiting].remote = {.sin6_family = AF_INET6,
                              .sin6_port = htons(path.to.port),
                              .sin6_addr = load<in6_addr>(path.to.address.data())};
    msghdr& message = messages_[waiting].msg_hdr;
    cmsghdr* control = CMSG_FIRSTHDR(&message);
    *control = {CMSG_LEN(sizeof(in6_pktinfo)), IPPROTO_IPV6, IPV6_PKTINFO};
    const in6_pktinfo departure{.ipi6_addr = load<in6_addr>(path.from.data())};
    std::memcpy(CMSG_DATA(control), &departure, sizeof departure);
    if (path.from == IpAddress{}) message.msg_controllen = 0;
    if (++waiting == kBurst)
      failed += send_messages(socket, {messages_.data(), std::exchange(waiting, 0)});
  };

  for (rte_mbuf* frame : frames) {
    const MacAddress& to = rte_pktmbuf_mtod(frame, LinkHeader*)->destination;
    if (const auto found = tables.endpoints().find(to); found != tables.endpoints().end()) {
      add(frame, found->second);
    } else if (to == kBroadcastMac) {
      for (const auto& [mac, path] : tables.endpoints()) add(frame, path);
    } else {
      ++failed;
    }
  }
  return std::min(failed + send_messages(socket, {messages_.data(), waiting}), frames.size());
}

}  // namespace hopstack
