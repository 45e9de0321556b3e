#include "controlplane/host/line/resolver_probe.h"

#include <net/if.h>
#include <sodium.h>

#include "controlplane/host/linux/sockets.h"
#include "controlplane/host/view/policy.h"
#include "controlplane/mesh/gateway/address_space.h"
#include "proto/ip/dns.h"

namespace hopstack {
namespace {

constexpr size_t kOpenQuestions = 8;

// Some routers answer every name with their own address while their line is down.
bool has_resolved(const DnsReply& reply) {
  return reply.outcome == DnsQuery::Outcome::kNoSuchName ||
         (reply.outcome == DnsQuery::Outcome::kFound &&
          !(reply.address && is_private(IpPrefix(*reply.address))));
}

}  // namespace

void ResolverProbe::ask(const NameServerAddresses& resolvers) {
  if (!socket_.is_open()) socket_ = udp_socket(kUnderlayMark);
  if (questions_.size() == kOpenQuestions) questions_.pop_front();
  questions_.push_back(DnsQuery::compose(static_cast<uint16_t>(randombytes_random()),
                                         fmt::format("{:08x}.example.org", randombytes_random())));
  for (const NameServerAddress& resolver : resolvers) {
    send_to(socket_, questions_.back(), {resolver.address, kDnsPort},
            resolver.interface.empty()
                ? 0
                : static_cast<int>(if_nametoindex(resolver.interface.c_str())));
  }
}

std::vector<IpAddress> ResolverProbe::take_answers() const {
  std::vector<IpAddress> resolvers;
  for (const auto& [bytes, from] : take_datagrams(socket_)) {
    for (const Bytes& question : questions_) {
      if (const auto reply = DnsReply::parse(bytes, question); reply && has_resolved(*reply))
        resolvers.push_back(from.address);
    }
  }
  return resolvers;
}

}  // namespace hopstack
