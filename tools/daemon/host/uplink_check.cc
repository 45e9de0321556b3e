#include "tools/daemon/host/uplink_check.h"

#include <linux/filter.h>
#include <net/if.h>
#include <netinet/in.h>

#include "dataplane/edge/icmp.h"
#include "tools/daemon/host/policy.h"
#include "tools/linux/identity_store.h"

namespace hopstack {
namespace {

constexpr int kRoundsToFail = 4;
// More, so that an uplink that flaps does not draw its users back each time.
constexpr int kRoundsToRecover = 6;

struct Echo {
  IcmpHeader header;
  uint64_t token;
};

uint8_t echo_reply_type(bool ipv4) { return ipv4 ? 0 : 129; }

Descriptor open_icmp_socket(bool ipv4, int interface) {
  Descriptor icmp(socket(ipv4 ? AF_INET : AF_INET6, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC,
                         ipv4 ? +IPPROTO_ICMP : +IPPROTO_ICMPV6));
  // Or whoever pings this host could crowd the answers out. In IPv4, the IP header comes first.
  std::array<sock_filter, 4> code{{
      BPF_STMT(BPF_LD | BPF_B | BPF_ABS, ipv4 ? uint32_t{sizeof(Ipv4Header)} : 0),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, echo_reply_type(ipv4), 0, 1),
      BPF_STMT(BPF_RET | BPF_K, UINT16_MAX),
      BPF_STMT(BPF_RET | BPF_K, 0),
  }};
  const sock_fprog filter{code.size(), code.data()};
  const bool is_ready =
      setsockopt(icmp.get(), SOL_SOCKET, SO_BINDTOIFINDEX, &interface, sizeof interface) == 0 &&
      setsockopt(icmp.get(), SOL_SOCKET, SO_MARK, &kUnderlayMark, sizeof kUnderlayMark) == 0 &&
      setsockopt(icmp.get(), SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter) == 0;
  return is_ready ? std::move(icmp) : Descriptor();
}

}  // namespace

UplinkHealth UplinkCheck::take_turn() {
  if (rounds_ == 0) token_ = load<uint64_t>(random_secret().data());
  const UplinkHealth health{judge(families_[0], true), judge(families_[1], false)};
  rounds_ = std::min(rounds_ + 1, kRoundsToRecover + 1);
  return health;
}

// Just after a start, one answer will do, so that a restart costs the uplink's users little.
bool UplinkCheck::judge(Family& family, bool ipv4) {
  family.against = has_answer(family, ipv4) != family.healthy ? family.against + 1 : 0;
  if (family.against >= (family.healthy                ? kRoundsToFail
                         : rounds_ <= kRoundsToRecover ? 1
                                                       : kRoundsToRecover)) {
    family.healthy = !family.healthy;
    family.against = 0;
  }
  ping(family, ipv4);
  return family.healthy;
}

bool UplinkCheck::has_answer(const Family& family, bool ipv4) const {
  const size_t offset = ipv4 ? sizeof(Ipv4Header) : 0;
  bool answered = false;
  std::array<uint8_t, sizeof(Ipv4Header) + sizeof(Echo)> packet{};
  while (read(family.socket.get(), packet.data(), packet.size()) > 0) {
    answered |= load<Echo>(&packet[offset]).token == token_;
    packet = {};
  }
  return answered;
}

void UplinkCheck::ping(Family& family, bool ipv4) const {
  // An interface for PPP is a new one after each dialling.
  const auto interface = static_cast<int>(if_nametoindex(config_.interface.c_str()));
  if (std::exchange(family.interface, interface) != interface) {
    family.socket = interface != 0 ? open_icmp_socket(ipv4, interface) : Descriptor();
  }

  Echo echo{
      {.type = static_cast<uint8_t>(ipv4 ? 8 : 128), .parameter = static_cast<uint32_t>(token_)},
      token_};
  if (ipv4) echo.header.checksum = Checksum().add(bytes_of(echo)).value();
  for (const IpAddress& target : config_.checks) {
    if (is_ipv4(target) != ipv4) continue;
    const sockaddr_in four{.sin_family = AF_INET, .sin_addr = {htonl(ipv4_of(target))}};
    const sockaddr_in6 six{.sin6_family = AF_INET6, .sin6_addr = load<in6_addr>(target.data())};
    const ByteView to = ipv4 ? bytes_of(four) : bytes_of(six);
    sendto(family.socket.get(), &echo, sizeof echo, 0, reinterpret_cast<const sockaddr*>(to.data()),
           to.size());
  }
}

}  // namespace hopstack
