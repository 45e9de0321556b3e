#include "controlplane/mesh/gateway/uplinks.h"

#include <fmt/core.h>

#include "controlplane/mesh/runtime/names.h"
#include "proto/directory.pb.h"

namespace hopstack {

Uplinks::Uplinks(Runtime& runtime, directory::Directory& directory, RoutedMessages& routed_messages,
                 const GatewayConfig& config, const AllowedPeers& allowed,
                 const std::function<void()>& on_change)
    : runtime_(runtime),
      directory_(directory),
      config_(config),
      allowed_(allowed),
      on_change_(on_change),
      choice_(runtime, routed_messages, on_change) {}

void Uplinks::set_line(LineState line) {
  line_ = std::move(line);
  on_change_();
}

void Uplinks::plan() {
  directory_.watch(directory::Kind::kUplink, config_.uplink.use);
  choice_.set_offers(usable_offers());
  std::set<Address> needed;
  for (const std::optional<Address> uplink : {borrowed(), resolver()}) {
    if (uplink) needed.insert(*uplink);
  }
  choice_.set_in_use(std::move(needed));
  publish_offer();

  if (std::exchange(logged_, in_use()) == in_use()) return;
  runtime_.log(in_use() ? fmt::format("the internet is reached through \"{}\", since {}",
                                      name_of(*in_use()), reason())
                        : fmt::format("the internet is down, since {}", reason()));
}

directory::Records Uplinks::usable_offers() const {
  if (!config_.uplink.use) return {};
  directory::Records offers = directory_.watched().under({directory::Kind::kUplink});
  const std::vector<Address>& via = config_.uplink.via;
  std::erase_if(offers, [&](const directory::Record& offer) {
    return offer.owner == runtime_.self.address() || !allowed_.may_have_session(offer) ||
           (!via.empty() && std::ranges::count(via, offer.owner) == 0);
  });
  return offers;
}

void Uplinks::publish_offer() {
  directory::Entry offer{.record_name = {directory::Kind::kUplink},
                         .name = runtime_.name,
                         .forwards_dns = config_.uplink.dns};
  for (const bool ipv4 : {true, false}) {
    if (offered().of(ipv4)) offer.prefixes.push_back(internet(ipv4));
  }
  offer.prefixes.empty() ? directory_.withdraw(offer.record_name)
                         : directory_.publish(allowed_.restrict(offer));
}

void Uplinks::answer_poll(Address asker, wire::directory::UplinkCheck& answer) const {
  if (!allowed_.has(asker)) return;
  answer.set_ipv4(offered().ipv4);
  answer.set_ipv6(offered().ipv6);
  answer.set_resolver_fails(config_.uplink.dns && line_.resolvers != LineState::Resolvers::kAnswer);
}

std::optional<Address> Uplinks::borrowed() const {
  return line_.is_steady ? std::nullopt : choice_.for_traffic();
}

std::optional<Address> Uplinks::in_use() const {
  if (borrowed()) return borrowed();
  return line_.is_steady || line_.health.any() ? std::optional(runtime_.self.address())
                                               : std::nullopt;
}

UplinkHealth Uplinks::health_in_use() const {
  return borrowed() ? choice_.uplinks().at(*borrowed()).health : line_.health;
}

UplinkHealth Uplinks::offered() const {
  if (!config_.uplink.is_offered || borrowed()) return {};
  return {line_.health.ipv4 && line_.open_to_guests.ipv4,
          line_.health.ipv6 && line_.open_to_guests.ipv6};
}

// Names go the way of the traffic, and elsewhere only if they do not resolve there.
std::optional<Address> Uplinks::resolver() const {
  if (!config_.services.dns || !config_.services.upstream.empty()) return std::nullopt;
  if (borrowed() && borrowed() == choice_.for_names()) return borrowed();
  return line_.resolvers == LineState::Resolvers::kAnswer ? std::nullopt : choice_.for_names();
}

// While nobody offers another, even a line that seems dead is worth trying.
bool Uplinks::may_use_line() const { return !borrowed() && config_.uplink.permits_line(); }

std::string Uplinks::name_of(Address uplink) const {
  return uplink == runtime_.self.address() ? runtime_.name : choice_.offer_of(uplink).name;
}

std::string Uplinks::reason() const {
  const std::string line = printable_name(line_.interface);
  if (in_use() == runtime_.self.address()) {
    return fmt::format("the line on {} {}", line,
                       line_.health.any()    ? "works"
                       : line_.fault.empty() ? "is being tried"
                                             : "has a moment to come back");
  }
  const std::string own =
      !has_line()           ? config_.uplink.via.empty() ? "this home has no line of its own"
                                                         : "\"uplink.via\" says so"
      : line_.fault.empty() ? fmt::format("the line on {} has only just come back", line)
                            : fmt::format("the line on {} has failed", line);
  return borrowed() || !config_.uplink.use ? own : own + ", and no other can be had";
}

std::string Uplinks::lack_of_offers() const {
  const bool passes_some_over = std::ranges::any_of(
      directory_.watched().under({directory::Kind::kUplink}),
      [this](const directory::Record& offer) {
        return offer.owner != runtime_.self.address() && !choice_.uplinks().contains(offer.owner);
      });
  return passes_some_over ? "no node offers a healthy uplink, but for those that \"uplink.via\" or "
                            "\"allowed_peers\" rule out; list one of them there"
                          : "no node offers a healthy uplink; a home that has the internet can "
                            "share it with \"uplink.offer\"";
}

std::string Uplinks::trouble_with_names() const {
  using enum LineState::Resolvers;
  const bool serves_names = config_.services.dns && config_.services.upstream.empty();
  const std::string outcome =
      resolver()     ? fmt::format("names are resolved by \"{}\"", name_of(*resolver()))
      : serves_names ? "names on the internet do not resolve"
                     : "the guests of the uplink get no names from it";
  if (!borrowed()) {
    if (!line_.health.any() || line_.resolvers == kAnswer || !(serves_names || config_.uplink.dns))
      return "";
    return fmt::format(
        "{}, since {}; look at the provider's router, and at the resolvers in /etc/resolv.conf",
        outcome,
        line_.resolvers == kFail ? "this host's resolvers do not answer"
                                 : "this host has no resolver");
  }
  if (!serves_names || resolver() == borrowed()) return "";
  const directory::Entry& offer = choice_.offer_of(*borrowed());
  if (offer.forwards_dns) {
    return fmt::format("{}, since the resolvers of \"{}\" do not answer; tell that home",
                       line_.resolvers == kAnswer ? "names are resolved by this host" : outcome,
                       offer.name);
  }
  if (resolver() || line_.resolvers == kAnswer) return "";
  return outcome +
         ", since the uplink in use forwards no DNS; ask its owner to set \"uplink.dns\", or name "
         "a resolver in \"lan.upstream\"";
}

std::vector<std::string> Uplinks::warnings() const {
  std::vector<std::string> lines;
  const bool is_offered = config_.uplink.is_offered;
  if (!line_.fault.empty()) {
    lines.push_back(fmt::format(
        "the {}, since {}",
        is_offered && !offered().any() ? "uplink is not offered" : "home's own line has failed",
        line_.fault));
  } else if (is_offered && !line_.bar_to_guests.empty()) {
    lines.push_back(fmt::format("the uplink is not offered{}, since {}",
                                !offered().any() ? ""
                                : offered().ipv4 ? " for IPv6"
                                                 : " for IPv4",
                                line_.bar_to_guests));
  }
  if (config_.uplink.use && !in_use()) lines.push_back(lack_of_offers());
  if (std::string names = trouble_with_names(); !names.empty()) lines.push_back(std::move(names));
  return lines;
}

}  // namespace hopstack
