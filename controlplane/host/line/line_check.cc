#include "controlplane/host/line/line_check.h"

#include <sodium.h>

#include "controlplane/host/linux/sockets.h"
#include "controlplane/host/view/policy.h"
#include "proto/ip/transport.h"

namespace hopstack {
namespace {

constexpr Duration kProbeEvery = 500ms;
// Each question costs the provider's resolver a lookup.
constexpr Duration kAskSoundResolversEvery = 2s;

}  // namespace

void LineCheck::follow(LinePlan plan) {
  if (plan.interface.empty()) *this = {};
  if (plan.resolvers.empty()) resolvers_ = {};
  if (token_ == 0) randombytes_buf(&token_, sizeof token_);
  plan_ = std::move(plan);
}

Time LineCheck::take_turn(Time now) {
  if (plan_.interface.empty()) return kNever;
  const std::vector<IpAddress> answered = resolver_probe_.take_answers();
  for (const IpAddress& resolver : answered) {
    if (resolver == plan_.router) resolving_router_ = resolver;
    if (std::ranges::count(plan_.resolvers, resolver, &NameServerAddress::address) > 0)
      resolvers_.on_answer(now);
  }
  const bool has_resolved =
      std::ranges::find_first_of(answered, plan_.resolvers_of_line) != answered.end();

  const bool is_in_doubt =
      (!plan_.resolvers.empty() && resolvers_.is_in_doubt()) ||
      (goes_by_resolvers() && liveness(plan_.has_route.ipv4).is_in_doubt() && !has_resolved);
  NameServerAddresses asked = plan_.resolvers;
  if (plan_.router) asked.push_back({*plan_.router});
  const bool asks =
      !asked.empty() && (is_in_doubt || now >= asked_resolvers_ + kAskSoundResolversEvery);
  if (asks) {
    resolver_probe_.ask(asked);
    asked_resolvers_ = now;
    if (!plan_.resolvers.empty()) resolvers_.on_probe(now);
  }
  for (const bool ipv4 : {true, false}) try_family(ipv4, has_resolved, asks, now);
  return now + kProbeEvery;
}

void LineCheck::try_family(bool ipv4, bool has_resolved, bool asks_resolvers, Time now) {
  auto& [icmp, liveness] = families_[ipv4 ? 1 : 0];
  const bool by_resolvers = goes_by_resolvers();
  const bool has_answer =
      !plan_.checks.empty() ? !take_echoes(icmp, token_).empty() : has_resolved || !by_resolvers;
  if (has_answer && plan_.has_route.of(ipv4)) liveness.on_answer(now);
  if (!by_resolvers || asks_resolvers) liveness.on_probe(now);

  for (const IpAddress& target : plan_.checks) {
    if (is_ipv4(target) != ipv4) continue;
    if (!icmp.is_open()) {
      icmp = icmp_socket(ipv4, {ipv4 ? IcmpHeader::kEchoReply4 : IcmpHeader::kEchoReply6},
                         kUnderlayMark);
    }
    send_echo(icmp, target, token_);
  }
}

bool LineCheck::tries(bool ipv4) const {
  return plan_.has_route.of(ipv4) &&
         (plan_.checks.empty() || std::ranges::count(plan_.checks, ipv4, is_ipv4) > 0);
}

LineState LineCheck::state() const {
  using enum LineState::Resolvers;
  LineState line{.interface = plan_.interface,
                 .resolvers = !plan_.has_resolvers     ? kNone
                              : resolvers_.is_steady() ? kAnswer
                                                       : kFail};
  if (plan_.interface.empty()) return line;
  // Much of the internet has only IPv4, so IPv6 counts only for a line that has nothing else.
  const Liveness& main = liveness(tries(true) || !tries(false));
  line.health = {liveness(true).works(), liveness(false).works()};
  line.is_steady = main.is_steady();
  if (main.has_failed()) line.fault = plan_.fault;
  line.open_to_guests = plan_.leads_guests_out;
  line.bar_to_guests = plan_.bar_to_guests;
  return line;
}

}  // namespace hopstack
