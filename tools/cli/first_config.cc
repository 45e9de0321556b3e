#include "tools/cli/first_config.h"

#include "controlplane/host/linux/interfaces.h"
#include "controlplane/host/linux/kernel_routes.h"

namespace hopstack {
namespace {

Yaml list_of(const std::vector<std::string>& items) {
  Yaml list;
  for (const std::string& item : items) list.push(Yaml(item));
  return list;
}

// The first IPv4 prefix of --announce is the LAN's.
absl::StatusOr<Yaml> home_settings(FirstConfig& given) {
  if (given.values["lan"].empty())
    return usage_failure("a home needs --lan, the interface of its own devices");
  ASSIGN_OR_RETURN(Yaml home, Yaml::parse("{lan: {ipv4: auto, dhcp: true, dns: true, page: true},"
                                          " accept_routes: private, allow: []}",
                                          "init"));
  Yaml lan;
  lan.set("interface", Yaml(std::exchange(given.values["lan"], "")));
  lan.merge(*home.find("lan"));
  std::vector<std::string>& announced = given.lists["announce"];
  const auto ipv4 = std::ranges::find_if(announced, [](const std::string& text) {
    return IpPrefix::parse(text).value_or(IpPrefix()).is_ipv4();
  });
  if (ipv4 != announced.end()) {
    lan.set("ipv4", Yaml(*ipv4));
    announced.erase(ipv4);
  }
  home.set("lan", std::move(lan));
  return home;
}

// Ethernet interfaces that the host does not seem to use: no address, no bridge, and not a TAP.
absl::StatusOr<std::vector<std::string>> spare_interfaces() {
  ASSIGN_OR_RETURN(const std::vector<KernelRoute> routes, kernel_routes());
  const IpPrefix link_local = *IpPrefix::parse("fe80::/10");
  std::vector<std::string> spare;
  for (const std::string& name : interface_names()) {
    const std::optional<InterfaceState> state = interface_state(name);
    const auto has = [&](std::string_view trait) {
      return access(fmt::format("/sys/class/net/{}/{}", name, trait).c_str(), F_OK) == 0;
    };
    const auto is_use = [&](const KernelRoute& route) {
      return route.interface == state->index && !link_local.holds(route.destination);
    };
    if (state && state->is_ethernet && !has("master") && !has("bridge") && !has("tun_flags") &&
        std::ranges::none_of(routes, is_use)) {
      spare.push_back(name);
    }
  }
  return spare;
}

// As the daemon would find it.
absl::StatusOr<std::string> find_line(FirstConfig& given) {
  ASSIGN_OR_RETURN(const std::vector<KernelRoute> routes, kernel_routes());
  for (const KernelRoute& route : default_routes(routes)) {
    const std::string name = interface_name(route.interface);
    if (!name.empty() && name != "lo" && name != given.values["lan"] &&
        std::ranges::count(given.lists["ports"], name) == 0) {
      return name;
    }
  }
  return "";
}

// Leaves it in `wan`.
absl::Status settle_line(FirstConfig& given, std::vector<std::string>& remarks) {
  if (!given.offered_wan.empty()) {
    if (!given.wan.empty() && given.wan != given.offered_wan)
      return usage_failure("a home has one line; give --wan, with --share to share it");
    given.wan = given.offered_wan;
    given.share = true;
  }
  if (given.wan.empty() && (given.home || given.share || !given.checks.empty())) {
    ASSIGN_OR_RETURN(given.wan, find_line(given));
    remarks.push_back(
        given.wan.empty()
            ? "This box has no default route, so the home has no line of its own and uses a "
              "neighbour's. --wan would name one."
            : fmt::format("{} has the default route, so it is this home's line to the internet.",
                          given.wan));
  }
  if (given.wan.empty() && (given.share || !given.checks.empty()))
    return failure("this box has no default route, so no line was found; name it with --wan");
  if (given.wan.empty()) return absl::OkStatus();
  if (given.home && std::ranges::count(given.lists["ports"], given.wan) > 0)
    return failure("{} cannot be both a port of the mesh and the uplink", given.wan);
  remarks.push_back(
      given.share
          ? fmt::format("The line on {} is shared with the other homes.", given.wan)
          : fmt::format("The line on {} is kept to this home; --share would share it.", given.wan));
  return absl::OkStatus();
}

Yaml uplink_section(const FirstConfig& given) {
  Yaml uplink;
  if (!given.wan.empty()) uplink.set(given.share ? "offer" : "own", Yaml(given.wan));
  if (!given.checks.empty()) uplink.set("check", list_of(given.checks));
  if (given.share && given.home) uplink.set("dns", Yaml("true"));
  if (given.use_uplink || given.home) uplink.set("use", Yaml("true"));
  Yaml open;
  for (const std::string& port : given.open_ports) {
    Yaml rule;
    rule.set("tcp", Yaml(port));
    open.push(std::move(rule));
  }
  if (open.is_list()) uplink.set("open", std::move(open));
  return uplink;
}

}  // namespace

bool FirstConfig::has_settings() const {
  const auto is_empty = [](const auto& entry) { return entry.second.empty(); };
  return !std::ranges::all_of(values, is_empty) || !std::ranges::all_of(lists, is_empty) ||
         !wan.empty() || !offered_wan.empty() || !checks.empty() || !open_ports.empty() || share ||
         accept_routes || use_uplink;
}

absl::StatusOr<Yaml> FirstConfig::document(const std::string& secret, std::string_view secret_file,
                                           std::vector<std::string>& remarks) const {
  FirstConfig given = *this;
  RETURN_IF_ERROR(settle_line(given, remarks));
  std::vector<std::string>& ports = given.lists["ports"];
  if (ports.empty()) {
    ASSIGN_OR_RETURN(ports, spare_interfaces());
    for (const std::string& taken : {given.values["lan"], given.wan}) std::erase(ports, taken);
    if (ports.empty() && given.lists["peers"].empty() && given.values["listen"].empty()) {
      return failure(
          "every interface here is in use; name the mesh's with --port, or a far node with --peer");
    }
  }

  ASSIGN_OR_RETURN(const Yaml for_home, home ? home_settings(given) : Yaml());
  Yaml whole;
  whole.set(secret, Yaml(std::string(secret_file)));
  for (const auto& [key, items] : given.lists) {
    if (!items.empty()) whole.set(key, list_of(items));
  }
  for (const auto& [key, value] : given.values) {
    if (!value.empty()) whole.set(key, Yaml(value));
  }
  if (accept_routes) whole.set("accept_routes", Yaml("private"));
  whole.merge(for_home);
  if (Yaml uplink = uplink_section(given); uplink.is_map()) whole.set("uplink", std::move(uplink));
  return whole;
}

}  // namespace hopstack
