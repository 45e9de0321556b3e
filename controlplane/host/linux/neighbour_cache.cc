#include "controlplane/host/linux/neighbour_cache.h"

#include <linux/rtnetlink.h>
#include <sys/socket.h>

namespace hopstack {

absl::StatusOr<NeighbourCache> NeighbourCache::open() {
  NeighbourCache made;
  ASSIGN_OR_RETURN(made.requests_, NetlinkSocket::open(NETLINK_ROUTE));
  ASSIGN_OR_RETURN(made.notices_, NetlinkSocket::open(NETLINK_ROUTE, {RTNLGRP_NEIGH}));
  made.read_all();
  return made;
}

std::set<MacAddress> NeighbourCache::read_changes() {
  std::set<MacAddress> lost;
  const bool has_all = notices_.read_notices([&](uint16_t type, NetlinkValue message) {
    if (const std::optional<MacAddress> mac = apply(type, message)) lost.insert(*mac);
  });
  if (has_all) return lost;
  for (const auto& [key, entry] : std::exchange(entries_, {})) lost.insert(entry.mac);
  read_all();
  return lost;
}

void NeighbourCache::probe(const std::set<MacAddress>& in_use) {
  for (const auto& [key, entry] : entries_) {
    if (!entry.is_stale || !in_use.contains(entry.mac)) continue;
    const auto& [interface, address] = key;
    NetlinkRequest request(
        RTM_NEWNEIGH, NLM_F_ACK,
        ndmsg{.ndm_family = static_cast<uint8_t>(is_ipv4(address) ? AF_INET : AF_INET6),
              .ndm_ifindex = interface,
              .ndm_flags = NTF_USE});
    request.put(NDA_DST, address);
    requests_.ask(request);
  }
}

std::optional<MacAddress> NeighbourCache::apply(uint16_t type, NetlinkValue message) {
  const auto body = message.as<ndmsg>();
  if (body.ndm_family != AF_INET && body.ndm_family != AF_INET6) return std::nullopt;
  const NetlinkValue fields = message.after<ndmsg>();
  const Key key{body.ndm_ifindex, fields[NDA_DST].address()};
  const auto before = entries_.extract(key);
  const auto mac = fields[NDA_LLADDR].as<MacAddress>();
  const bool has_mac = type == RTM_NEWNEIGH && fields[NDA_LLADDR].exists();
  if (has_mac) entries_[key] = {mac, body.ndm_state == NUD_STALE};
  if (before.empty() || (has_mac && before.mapped().mac == mac)) return std::nullopt;
  return before.mapped().mac;
}

void NeighbourCache::read_all() {
  requests_.ask({RTM_GETNEIGH, NLM_F_DUMP, ndmsg{}},
                [this](uint16_t type, NetlinkValue message) { apply(type, message); });
}

}  // namespace hopstack
