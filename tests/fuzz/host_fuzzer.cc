// Any bytes as a message from the kernel, as a DNS query, as the file of guests, and as a datagram
// in the mesh.

#include <netinet/in.h>

#include "controlplane/host/line/public_address.h"
#include "controlplane/host/linux/dhcp_probe.h"
#include "controlplane/host/linux/kernel_routes.h"
#include "controlplane/host/view/resolv_conf.h"
#include "controlplane/mesh/gateway/guest_addresses.h"
#include "controlplane/mesh/sessions/offer.h"
#include "dataplane/edge/nested_links.h"
#include "proto/ip/dns.h"
#include "proto/wire/seal.h"
#include "tests/fuzz/fuzz.h"

using namespace hopstack;

namespace {

void read_as_guests(ByteView input) {
  const auto numbers = GuestAddresses::parse("hopstack-guests 1\n" + std::string(as_text(input)));
  if (!numbers.ok() || numbers->empty()) return;
  GuestAddresses guests;
  guests.restore(*numbers, Time());
  expect(GuestAddresses::parse(*guests.file()).value_or(GuestAddresses::Numbers()) == *numbers,
         "what is written is read again");
}

void read_as_datagram(ByteView input) {
  static const NetworkKeys kKeys({"the key of the fuzzers"});
  Bytes packet = copy_of(bytes_of(make_ipv6_header({}, {}, IPPROTO_UDP, 10 + input.size())));
  append(packet, Bytes{0, 0, 0, 0, 0, 0, 0, 0, 0x88, 0xb5});
  append(packet, input);
  expect(signer_of_frame(input, kKeys) == nullptr, "no tag is right by chance");
  if (carries_frame(packet))
    expect(!is_nested_link(*IpPacket::of(packet), packet, Address(), kKeys), "nor in a datagram");
}

}  // namespace

void fuzz_host(ByteView input) {
  const Bytes aligned = copy_of(input);
  for (const KernelRoute& route : routes_in(NetlinkValue(aligned)))
    expect(route.destination.length() <= IpPrefix::kBits, "a route has a prefix");
  const SessionTerms terms({true, 2}, SessionReply::decode(input).value_or(SessionReply()).offer);
  expect(terms.receive_subspaces <= kMaxSubspaces, "an offer asks for no more than there is");
  if (const std::optional<DnsQuery> query = DnsQuery::parse(input)) {
    const Bytes answer = query->answer(DnsQuery::Outcome::kNoSuchName);
    expect(answer.size() <= input.size(), "it is no larger");
    expect(DnsReply::parse(answer, query->header_and_question).has_value(), "it is the reply");
    query->reversed_address();
  }
  DnsReply::parse(input, DnsQuery::compose(1, "a"));
  public_address_in_error(input);
  dhcp_server_in(input, 1);
  resolvers_in(as_text(input));
  read_as_guests(input);
  read_as_datagram(input);
}
