#include "tests/controlplane/host/pretend_host.h"

#include <linux/rtnetlink.h>

#include "controlplane/config/config_reader.h"
#include "controlplane/host/linux/files.h"
#include "tests/mesh.h"

namespace hopstack {

IpPrefix prefix(const std::string& text) { return IpPrefix::parse(text).value(); }

std::string expected_text(const std::string& name, const std::string& actual) {
  const std::string path = "tests/controlplane/host/expected/" + name;
  // NOLINTNEXTLINE(concurrency-mt-unsafe): nothing sets it
  if (getenv("HOPSTACK_REWRITE_EXPECTED") != nullptr) write_file(path, actual, 0644).IgnoreError();
  return source_file(path);
}

PretendHost::PretendHost(const std::string& config)
    : config_(value_of(read_config(
          value_of(Yaml::parse("network_key: sixteen characters\nports: eth1\n" + config, "")),
          no_files))),
      now_{.self = Address(0x11223344556677), .config = config_.gateway, .name_server_port = 5353} {
  for (const char* interface : {"lo", "hop0", "eth1", "lan", "wan"}) index_of(interface);
  address("hop0", now_.self.to_string() + "/8");
  now_.mesh.dns_label = "ash";
  if (config_.gateway.allow) now_.mesh.permits.emplace();
}

int PretendHost::index_of(const std::string& interface) {
  std::map<int, InterfaceSummary>& all = now_.host.interfaces;
  if (now_.host.index_of(interface) == 0) all[static_cast<int>(all.size()) + 1] = {interface};
  return now_.host.index_of(interface);
}

PretendHost& PretendHost::address(const std::string& interface, const std::string& address,
                                  bool is_permanent) {
  const IpAddress own = *parse_ip(address.substr(0, address.find('/')));
  const int index = index_of(interface);
  now_.host.addresses.push_back({index, own, prefix(address), is_permanent});
  now_.host.routes.push_back({prefix(address), RT_TABLE_MAIN, index, {}, RTPROT_KERNEL});
  now_.host.routes.push_back({IpPrefix(own), RT_TABLE_LOCAL, index, {}, RTPROT_KERNEL});
  return *this;
}

PretendHost& PretendHost::route(const std::string& interface, const std::string& to,
                                const std::string& gateway) {
  const int index = index_of(interface);
  now_.host.routes.push_back({prefix(to), RT_TABLE_MAIN, index, parse_ip(gateway), RTPROT_BOOT});
  if (is_default(prefix(to))) now_.host.ways_out[prefix(to).is_ipv4() ? 1 : 0] = index;
  return *this;
}

PretendHost& PretendHost::as_a_home() {
  now_.found.resolvers.listed = now_.found.resolvers.upstream =
      resolvers_in("nameserver 192.168.178.1");
  address("lan", now_.self.to_string() + "/64").address("lan", "192.168.10.1/24");
  address("wan", "192.168.178.20/24", false).address("wan", "2001:db8:1::20/64", false);
  return route("wan", "0.0.0.0/0", "192.168.178.1").route("wan", "::/0", "fe80::1");
}

Situation& PretendHost::now() {
  now_.zones = Zones::of(config_, now_.host, now_.zones);
  return now_;
}

}  // namespace hopstack
