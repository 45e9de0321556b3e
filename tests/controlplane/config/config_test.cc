#include "tests/catch.h"
#include "tests/mesh.h"

namespace hopstack {
namespace {

using Catch::Contains;
using namespace std::string_literals;

constexpr std::string_view kKey = "network_key: sixteen characters or more\n";

absl::StatusOr<Config> read(std::string_view text, const FileReader& files = no_files) {
  ASSIGN_OR_RETURN(const Yaml document, Yaml::parse(text, "node.yaml"));
  return read_config(document, files);
}

std::string error_of(std::string_view text) { return message_of(read(text).status()); }
std::string error_with_key(std::string_view rest) {
  return error_of(fmt::format("{}{}", kKey, rest));
}

}  // namespace

TEST_CASE("a key and ports are all that a config needs") {
  const auto config = read(fmt::format("{}{}", kKey, R"(ports:
  - eth1
  - {pci: "03:00.0", queues: 4}
  - {vdev: "net_memif0,role=server", cost: 2.5}
)"));
  REQUIRE(message_of(config.status()).empty());
  CHECK(config->ports[0].device == "eth1");
  CHECK(config->ports[1].device == "0000:03:00.0");
  CHECK(config->ports[1].queues == 4);
  CHECK(config->ports[2].name() == "net_memif0");
  CHECK(config->ports[2].cost == 25);
  CHECK(config->routing.protocol == "ssr");
  CHECK(config->state_dir == "/var/lib/hopstack");
}

TEST_CASE("a config reads the same however it was saved") {
  const std::string plain = fmt::format(
      "{}name: k\xc3\xbc"
      "che\nports:\n  - eth1\n",
      kKey);
  std::string utf16 = "\xff\xfe";
  for (const char letter : fmt::format("{}name: k\xfc"
                                       "che\r\nports:\r\n  - eth1\r\n",
                                       kKey))
    utf16 += {letter, '\0'};
  const std::string variant =
      GENERATE_COPY("\xef\xbb\xbf" + plain, utf16, utf16.substr(2), "---\n" + plain + "...\n",
                    fmt::format("{}Name: k\xc3\xbc"
                                "che\nPORTS:\n\t- eth1",
                                kKey),
                    fmt::format("{}<<: {{name: k\xc3\xbc"
                                "che}}\nports: eth1",
                                kKey));
  REQUIRE(error_of(variant).empty());
  CHECK((*read(variant) == *read(plain)));
}

TEST_CASE("a mistake is refused with its file, its line and the fix") {
  const auto [text, error] = GENERATE(table<std::string, std::string>({
      {"ports: [eth1]\nnmae: x", "node.yaml:3: unknown key \"nmae\"; did you mean \"name\"?"},
      {"ports:\n  - {vdev: x, queue: 2}",
       "node.yaml:3: unknown key \"queue\"; did you mean \"queues\"?"},
      {"ports: [eth1]\nrouting: {protocol: srr}",
       "node.yaml:3: \"protocol\" cannot be \"srr\"; did you mean \"ssr\"?"},
      {"ports: [eth1]\nrouting: {ssr: {cache_size: 3}}",
       "node.yaml:3: \"cache_size\" must be a whole number from 16"},
      {"ports: [eth1]\nrouting: ssr",
       "node.yaml:3: \"routing\" must be keys with values, such as \"protocol: ...\""},
      {"ports:\nname: x", "node.yaml:2: \"ports\" names no port"},
      {"ports:\u00a0[eth1]", "node.yaml:2: there is a no-break space here"},
      {"```yaml\nports: [eth1, eth1]\n```", "node.yaml:3: port eth1 is listed twice"},
      {"ports: [eth1, eth1]", "node.yaml:2: port eth1 is listed twice"},
      {"ports: [{pci: 3}]", "node.yaml:2: \"3\" is not a PCI address"},
      {"ports: eth1, eth2", "list several as [eth1, eth2]"},
      {"ports: [eth1]\nports: [eth2]", "node.yaml:3: \"ports\" is given twice"},
      {"ports: [eth1\nname: x", "node.yaml:3: "},
      {"ports: [eth1]\nname: k\xfc"
       "che",
       "node.yaml:3: byte 0xfc is not UTF-8"},
      {"ports: [eth1]\nname: \"\\e[31m\"",
       "node.yaml:3: a name has 63 bytes at most, and no control characters"},
      {"ports: [eth1]\nallowed_peers: [abc]", "node.yaml:3: this is not a public key"},
      {"ports: [eth1]\nallowed_peers:", "remove it to allow all"},
      {"ports: [eth1]\nrekey_after: 10", "a time with its unit"},
  }));
  CHECK_THAT(error_with_key(text), Contains(error));
}

TEST_CASE("a key that is missing, short or a placeholder is refused, and never shown") {
  for (const std::string line :
       {"", "network_key:", "network_key: hunter2", "network_key: ${HOPSTACK_NETWORK_KEY}",
        "network_key: '{{ the_network_key }}'"}) {
    const std::string error = error_of("ports: [eth1]\n" + line);
    CHECK_THAT(error,
               Contains("node.yaml:") && Contains("hopstack keygen") && !Contains("hunter2"));
  }
}

TEST_CASE("a key in a file is the same key, whatever ends its line") {
  const auto file = [](const std::string&) {
    return "\xef\xbb\xbfsixteen characters or more\r\n"s;
  };
  CHECK((*read("network_key_file: key\nports: eth1", file) ==
         *read(fmt::format("{}ports: eth1", kKey))));
  CHECK(error_of("ports: eth1\nnetwork_key_file: key") == "node.yaml:2: cannot read key");
}

TEST_CASE("alias bombs and deep nesting are refused") {
  std::string bomb = "a0: &a0 [x, x, x, x, x, x, x, x]\n";
  for (int i = 1; i < 20; ++i)
    bomb += fmt::format("a{0}: &a{0} [*a{1}, *a{1}, *a{1}, *a{1}, *a{1}]\n", i, i - 1);
  CHECK_THAT(error_of(bomb), Contains("aliases expand"));
  CHECK_THAT(error_of("a: " + std::string(40, '[') + std::string(40, ']')),
             Contains("nests deeper than 32"));
  CHECK_THAT(error_of("a: &a [*a]"), Contains("refers to itself"));
}

TEST_CASE("an identity file gives back its key, and a damaged one says so") {
  const std::string stored = "hopstack-identity 1\nAQIDBAUGBwgJCgsMDQ4PEBESExQVFhcYGRobHB0eHyA=\n";
  const auto identity = parse_identity_file(stored);
  REQUIRE(identity.ok());
  CHECK(to_identity_file(*identity) == stored);
  CHECK(address_of(identity->public_key).to_string() == "fd17:4cb7:9ef7:61d1::1");
  CHECK(message_of(parse_identity_file(stored.substr(0, 40)).status()) == "its key is damaged");
  CHECK_THAT(message_of(parse_identity_file("hopstack-identity 2\nx").status()), Contains("newer"));
}

}  // namespace hopstack
