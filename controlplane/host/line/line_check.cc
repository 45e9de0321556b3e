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

constexpr std::string_view kLineFailure = "line";
constexpr std::string_view kResolversFailure = "resolvers";
// A dead line's router cannot show again that it resolves names.
constexpr std::string_view kRouterFailure = "router ";

}  // namespace

LineCheck::LineCheck(const std::vector<std::string>& failures) {
  for (const std::string& failure : failures) {
    if (failure == kLineFailure) families_[0].liveness = families_[1].liveness = Liveness(true);
    if (failure == kResolversFailure) resolvers_ = Liveness(true);
    if (failure.starts_with(kRouterFailure))
      resolving_router_ = parse_ip(failure.substr(kRouterFailure.size()));
  }
}

std::vector<std::string> LineCheck::failures() const {
  std::vector<std::string> all;
  if (main_family().is_suspect()) {
    all.emplace_back(kLineFailure);
    if (resolving_router_)
      all.push_back(std::string(kRouterFailure) + to_string(*resolving_router_));
  }
  if (resolvers_.is_suspect()) all.emplace_back(kResolversFailure);
  return all;
}

void LineCheck::follow(LinePlan plan) {
  if (plan.interface.empty()) *this = LineCheck(failures());
  if (plan.resolvers.empty()) resolvers_ = Liveness(resolvers_.is_suspect());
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
  line.health = {liveness(true).works(), liveness(false).works()};
  line.is_steady = main_family().is_steady();
  if (main_family().has_failed()) line.fault = plan_.fault;
  line.open_to_guests = plan_.leads_guests_out;
  line.bar_to_guests = plan_.bar_to_guests;
  return line;
}

}  // namespace hopstack
