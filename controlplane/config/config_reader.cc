#include "controlplane/config/config_reader.h"

#include <sched.h>
#include <sys/un.h>

#include "controlplane/config/gateway_reader.h"
#include "controlplane/config/port_reader.h"
#include "controlplane/config/socket_reader.h"
#include "controlplane/mesh/protocols.h"
#include "controlplane/mesh/runtime/names.h"
#include "proto/ip/ipv6.h"

namespace hopstack {
namespace {

constexpr size_t kMaxLcores = 32;

// A secret is given either under `key` or in the file under `key`_file. Empty if neither is there.
absl::StatusOr<std::string> read_secret(const Yaml& document, const std::string& key,
                                        const FileReader& read_file,
                                        size_t least = NetworkKey::kMinSecretSize) {
  const Yaml* inline_value = document.find(key);
  const Yaml* file = document.find(key + "_file");
  if (inline_value == nullptr && file == nullptr) return "";
  if (inline_value != nullptr && file != nullptr) {
    return file->error("give either \"{0}\" or \"{0}_file\", not both", key);
  }
  const Yaml& given = file != nullptr ? *file : *inline_value;
  std::string secret = given.text().value_or("");
  if (file != nullptr) {
    ASSIGN_OR_RETURN(const std::string path, file->text());
    absl::StatusOr<std::string> content = read_file(path);
    if (content.ok()) content = decode_text(*content, path);
    if (!content.ok()) return file->error("{}", message_of(content.status()));
    secret = *content;
  }
  secret = std::string(trimmed(secret));
  const bool is_placeholder = (secret.starts_with("{{") && secret.ends_with("}}")) ||
                              (secret.starts_with("${") && secret.ends_with("}"));
  if (is_placeholder || given.is_map()) {
    return given.error(
        "\"{}\" looks like a template that was not filled in; `hopstack keygen` makes a key", key);
  }
  if (secret.size() < least) {
    return given.error(
        "\"{}\" needs {} characters or more, and has {}; `hopstack keygen` makes a key", key, least,
        secret.size());
  }
  return secret;
}

// In place of all network keys.
absl::StatusOr<Invitation> read_invitation(const Yaml& document, const Yaml& given,
                                           const FileReader& read_file) {
  for (const char* key :
       {"network_key", "network_key_file", "also_accept_key", "also_accept_key_file"}) {
    if (const Yaml* other = document.find(key))
      return other->error("an invitation brings the mesh's keys; remove \"{}\"", key);
  }
  ASSIGN_OR_RETURN(const std::string text, read_secret(document, "invitation", read_file, 0));
  absl::StatusOr<Invitation> invitation = Invitation::parse(text);
  RETURN_IF_ERROR(given.locate(invitation.status()));
  return invitation;
}

absl::Status read_keys(const Yaml& document, const FileReader& read_file,
                       SecurityConfig& security) {
  for (const char* key : {"invitation", "invitation_file"}) {
    const Yaml* given = document.find(key);
    if (given == nullptr) continue;
    ASSIGN_OR_RETURN(security.invitation, read_invitation(document, *given, read_file));
    return absl::OkStatus();
  }
  ASSIGN_OR_RETURN(const std::string key, read_secret(document, "network_key", read_file));
  if (key.empty()) {
    return document.error(
        "\"network_key\" is missing; add the mesh's key, or make one with `hopstack keygen`");
  }
  ASSIGN_OR_RETURN(const std::string other, read_secret(document, "also_accept_key", read_file));
  security.network_keys = {key};
  if (!other.empty()) security.network_keys.push_back(other);
  if (!Invitation::appears_in(key)) return absl::OkStatus();
  return document.error("the network key is an invitation; give it as \"invitation_file\"");
}

absl::StatusOr<SecurityConfig> read_security(const Yaml& document, const FileReader& read_file) {
  SecurityConfig security;
  RETURN_IF_ERROR(read_keys(document, read_file, security));
  if (const Yaml* peers = document.find("allowed_peers")) {
    if (peers->kind() == Yaml::Kind::kNull) {
      return peers->error(
          "\"allowed_peers\" is empty; remove it to allow all, or write [] for none");
    }
    security.allowed_peers.emplace();
    for (const Yaml& peer : peers->items()) {
      if (!parse_key(peer.text().value_or(""), security.allowed_peers->emplace_back())) {
        return peer.error("this is not a public key; `hopstack status` shows a node's");
      }
    }
  }
  RETURN_IF_ERROR(document.read("rekey_after", security.rekey_after));
  if (security.rekey_after < 2s || security.rekey_after > 24h) {
    return document.find("rekey_after")->error("\"rekey_after\" must be from 2s to 24h");
  }
  return security;
}

absl::Status read_settings(const Yaml& section, const ProtocolType& type, RoutingConfig& routing) {
  std::vector<std::string_view> names;
  names.reserve(type.settings.size());
  for (const Setting& setting : type.settings) names.push_back(setting.name);
  RETURN_IF_ERROR(section.expect_keys(names));

  for (const Setting& setting : type.settings) {
    const Yaml* value = section.find(setting.name);
    if (value == nullptr) continue;
    SettingValue& stored = routing.settings[fmt::format("{}.{}", type.name, setting.name)];
    if (std::holds_alternative<std::string>(setting.fallback)) {
      ASSIGN_OR_RETURN(stored, value->text());
    } else if (setting.choices.empty()) {
      ASSIGN_OR_RETURN(stored, value->integer(setting.least, setting.most));
    } else {
      ASSIGN_OR_RETURN(const size_t index, value->choice(setting.choices));
      stored = static_cast<int>(index);
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<RoutingConfig> read_routing(const Yaml& section) {
  std::vector<std::string_view> keys{"protocol"};
  for (const ProtocolType& type : protocol_types()) keys.push_back(type.name);
  RETURN_IF_ERROR(section.expect_keys(keys));

  RoutingConfig routing;
  if (const Yaml* protocol = section.find("protocol")) {
    ASSIGN_OR_RETURN(const size_t index, protocol->choice(std::span(keys).subspan(1)));
    routing.protocol = protocol_types()[index].name;
  }
  for (const ProtocolType& type : protocol_types()) {
    if (const Yaml* settings = section.find(type.name)) {
      RETURN_IF_ERROR(read_settings(*settings, type, routing));
    }
  }
  return routing;
}

absl::StatusOr<StaticRoute> read_static_route(const Yaml& item) {
  RETURN_IF_ERROR(item.expect_keys({"to", "labels"}));
  std::string to;
  RETURN_IF_ERROR(item.read("to", to));
  const std::optional<Prefix> destinations = parse_nodes(to);
  const std::span<const Yaml> labels = item.items_of("labels");
  if (!destinations || labels.empty() || labels.size() > kMaxHops) {
    return item.error("a route needs \"to\", a prefix within fd00::/8, and 1 to {} \"labels\"",
                      kMaxHops);
  }
  StaticRoute route{*destinations};
  for (const Yaml& label : labels) {
    ASSIGN_OR_RETURN(const int number, label.integer(1, UINT16_MAX));
    route.labels.push_back(static_cast<Label>(number));
  }
  return route;
}

absl::Status read_lcores(const Yaml& list, std::vector<int>& lcores) {
  for (const Yaml& item : list.items()) {
    ASSIGN_OR_RETURN(const int cpu, item.integer(0, CPU_SETSIZE - 1));
    if (std::ranges::find(lcores, cpu) != lcores.end())
      return item.error("CPU {} is listed twice", cpu);
    if (lcores.size() == kMaxLcores)
      return item.error("there can be {} lcores at most", kMaxLcores);
    lcores.push_back(cpu);
  }
  return absl::OkStatus();
}

absl::Status read_host(const Yaml& document, Config& config) {
  RETURN_IF_ERROR(document.read("name", config.name));
  if (!config.name.empty() && !is_valid_name(config.name)) {
    return document.find("name")->error("a name has {} bytes at most, and no control characters",
                                        kMaxNameSize);
  }
  RETURN_IF_ERROR(document.read("publish_name", config.publish_name));
  RETURN_IF_ERROR(document.read("state_dir", config.state_dir));
  RETURN_IF_ERROR(document.read("control_socket", config.control_socket));
  if (constexpr size_t kMost = sizeof(sockaddr_un::sun_path) - 1;
      config.control_socket.size() > kMost) {
    return document.find("control_socket")->error("a socket's path has {} bytes at most", kMost);
  }
  if (const Yaml* tap = document.find("tap")) {
    ASSIGN_OR_RETURN(config.tap, read_interface_name(*tap));
  }
  RETURN_IF_ERROR(document.read("mtu", config.mtu, kIpv6MinMtu, kMaxPacketSize));
  RETURN_IF_ERROR(document.read("buffers", config.buffers, 1024, 1 << 22));
  if (const Yaml* metrics = document.find("metrics");
      metrics != nullptr && metrics->boolean().value_or(true)) {
    ASSIGN_OR_RETURN(config.metrics,
                     read_own_endpoint(metrics->boolean().ok() ? Yaml("127.0.0.1") : *metrics,
                                       {"127.0.0.1", 9467}));
  }
  if (const Yaml* lcores = document.find("lcores"))
    RETURN_IF_ERROR(read_lcores(*lcores, config.lcores));
  if (const Yaml* memory = document.find("memory")) {
    ASSIGN_OR_RETURN(const size_t index, memory->choice(kMemoryKindNames));
    config.memory = static_cast<MemoryKind>(index);
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status expect_config_keys(const Yaml& document) {
  return document.expect_keys(
      {"network_key",   "network_key_file", "also_accept_key", "also_accept_key_file",
       "allowed_peers", "rekey_after",      "ports",           "name",
       "state_dir",     "control_socket",   "routing",         "tap",
       "mtu",           "lcores",           "memory",          "buffers",
       "metrics",       "static_routes",    "publish_name",    "lan",
       "announce",      "accept_routes",    "uplink",          "guest_prefix",
       "fast_path",     "listen",           "peers",           "peer_cost",
       "allow",         "invitation",       "invitation_file", "leases",
       "peer_rate",     "forward",          "peer_shaping"});
}

absl::StatusOr<Config> read_config(const Yaml& document, const FileReader& read_file) {
  RETURN_IF_ERROR(expect_config_keys(document));
  Config config;
  ASSIGN_OR_RETURN(config.security, read_security(document, read_file));
  RETURN_IF_ERROR(read_host(document, config));
  if (const Yaml* routing = document.find("routing")) {
    ASSIGN_OR_RETURN(config.routing, read_routing(*routing));
  }
  ASSIGN_OR_RETURN(config.gateway, read_gateway(document));

  for (const Yaml& item : document.items_of("static_routes")) {
    ASSIGN_OR_RETURN(StaticRoute route, read_static_route(item));
    config.static_routes.push_back(std::move(route));
  }

  const Yaml* ports = document.find("ports");
  if (ports != nullptr) {
    ASSIGN_OR_RETURN(config.ports, read_ports(*ports));
  }
  RETURN_IF_ERROR(read_udp(document, config));
  if (config.ports.empty()) {
    return (ports != nullptr ? *ports : document)
        .error("\"ports\" names no port; list the interfaces of the mesh, as in \"ports: [eth1]\"");
  }
  if (std::ranges::all_of(config.ports, &PortConfig::signalling)) {
    return ports->error("all ports are for signalling, so none could carry data");
  }
  return config;
}

}  // namespace hopstack
