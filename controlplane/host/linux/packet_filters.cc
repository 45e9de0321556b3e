#include "controlplane/host/linux/packet_filters.h"

#include <netinet/in.h>

// These need the above to come first.
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>

#include "controlplane/host/linux/files.h"
#include "controlplane/mesh/runtime/names.h"

namespace hopstack {

std::string ForeignChain::description() const {
  return fmt::format("the chain \"{}\" of the table \"{}\"", printable_name(name),
                     printable_name(table));
}

absl::StatusOr<std::vector<ForeignChain>> foreign_chains() {
  ASSIGN_OR_RETURN(NetlinkSocket socket, NetlinkSocket::open(NETLINK_NETFILTER));
  std::vector<ForeignChain> chains;
  const auto take = [&](uint16_t, NetlinkValue message) {
    const uint8_t family = message.as<nfgenmsg>().nfgen_family;
    const NetlinkValue chain = message.after<nfgenmsg>();
    const NetlinkValue hook = chain[NFTA_CHAIN_HOOK];
    const std::string table = chain[NFTA_CHAIN_TABLE].text();
    const bool is_own = family == NFPROTO_INET && (table == kOwnTable || table == kFallbackTable);
    if (is_own || !hook.exists() || family == NFPROTO_ARP) return;
    chains.push_back({table, chain[NFTA_CHAIN_NAME].text(), family,
                      hook[NFTA_HOOK_HOOKNUM].big_endian<uint32_t>(), hook[NFTA_HOOK_DEV].text(),
                      chain[NFTA_CHAIN_TYPE].text() == "nat",
                      chain[NFTA_CHAIN_USE].big_endian<uint32_t>() > 0,
                      chain[NFTA_CHAIN_POLICY].big_endian<uint32_t>() == NF_DROP});
  };
  if (socket.dump(
          {NFNL_SUBSYS_NFTABLES << 8 | NFT_MSG_GETCHAIN, NLM_F_DUMP, nfgenmsg{}},
          [&] { chains.clear(); }, take))
    return chains;
  return system_failure("cannot list the chains");
}

bool has_legacy_iptables() {
  return std::ranges::any_of(std::array{"ip", "ip6"}, [](const char* family) {
    return !read_file(fmt::format("/proc/thread-self/net/{}_tables_names", family), 4096)
                .value_or("")
                .empty();
  });
}

std::map<std::string, uint64_t> take_own_counters() {
  absl::StatusOr<NetlinkSocket> socket = NetlinkSocket::open(NETLINK_NETFILTER);
  NetlinkRequest request(NFNL_SUBSYS_NFTABLES << 8 | NFT_MSG_GETOBJ_RESET, NLM_F_DUMP,
                         nfgenmsg{.nfgen_family = NFPROTO_INET});
  request.put_bytes(NFTA_OBJ_TABLE, as_bytes(std::string(kOwnTable) + '\0'));
  std::map<std::string, uint64_t> counters;
  if (!socket.ok()) return counters;
  socket->ask(request, [&](uint16_t, NetlinkValue message) {
    const NetlinkValue object = message.after<nfgenmsg>();
    counters[object[NFTA_OBJ_NAME].text()] =
        object[NFTA_OBJ_DATA][NFTA_COUNTER_PACKETS].big_endian<uint64_t>();
  });
  return counters;
}

std::set<MacAddress> own_scanners() {
  absl::StatusOr<NetlinkSocket> socket = NetlinkSocket::open(NETLINK_NETFILTER);
  NetlinkRequest request(NFNL_SUBSYS_NFTABLES << 8 | NFT_MSG_GETSETELEM, NLM_F_DUMP,
                         nfgenmsg{.nfgen_family = NFPROTO_INET});
  request.put_bytes(NFTA_SET_ELEM_LIST_TABLE, as_bytes(std::string(kOwnTable) + '\0'));
  request.put(NFTA_SET_ELEM_LIST_SET, std::to_array("scanners"));
  std::set<MacAddress> macs;
  if (!socket.ok()) return macs;
  socket->ask(request, [&](uint16_t, NetlinkValue message) {
    for (const NetlinkValue element :
         message.after<nfgenmsg>()[NFTA_SET_ELEM_LIST_ELEMENTS].attributes())
      macs.insert(element[NFTA_SET_ELEM_KEY][NFTA_DATA_VALUE].as<MacAddress>());
  });
  return macs;
}

}  // namespace hopstack
