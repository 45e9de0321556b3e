#include "controlplane/mesh/gateway/lan_prefix.h"

#include "controlplane/mesh/gateway/address_space.h"
#include "controlplane/mesh/runtime/text.h"
#include "proto/crypto/derive_key.h"

namespace hopstack {
namespace {

constexpr std::string_view kLanHeading = "hopstack-lan 1";
// Each move renumbers the devices.
constexpr Duration kLeastBetweenMoves = 5s;
constexpr int kTriesInPool = 64;

// The parts of the private ranges that routers and container runtimes use least, the best first.
const std::array kPools{IpPrefix::ipv4(0x0a800000, 9), IpPrefix::ipv4(0xac180000, 13),
                        IpPrefix::ipv4(0xc0a88000, 17)};

IpPrefix candidate(Address self, int attempt) {
  const IpPrefix& pool = kPools[attempt / kTriesInPool];
  const BigEndian<uint64_t> seed(self.bits() << 8 | attempt);
  const uint32_t bits =
      load<BigEndian<uint32_t>>(derive_key("hopstack lan", bytes_of(seed)).data()).get();
  return IpPrefix::ipv4(ipv4_of(pool.first()) | bits >> pool.family_length(), LanPrefix::kLength);
}

}  // namespace

LanPrefix::LanPrefix(Runtime& runtime)
    : runtime_(runtime), prefix_(candidate(runtime.self.address(), 0)) {}

absl::Status LanPrefix::restore(std::string_view file) {
  ASSIGN_OR_RETURN(const std::vector<std::string> lines, lines_under(kLanHeading, file));
  const std::optional<IpPrefix> prefix =
      lines.size() == 1 ? IpPrefix::parse(lines[0]) : std::nullopt;
  if (!prefix || !prefix->is_ipv4() || prefix->family_length() != kLength || !is_private(*prefix))
    return failure("its second line is no private /{}", kLength);
  stored_ = prefix_ = *prefix;
  return absl::OkStatus();
}

Time LanPrefix::reconsider(const directory::Records& homes, const GatewayConfig& config,
                           const LocalNetworks& local) {
  const Address self = runtime_.self.address();
  IpPrefixes stronger = local.beside_lan;
  stronger.push_back(config.guest_prefix);
  IpPrefixes taken = config.announce;
  for (const directory::Record& home : homes) {
    if (home.owner == self) continue;
    const directory::Entry& entry = home.entry;
    for (const IpPrefix& prefix : entry.prefixes) {
      const bool yields = home.owner > self && entry.lan_is_automatic && entry.lan_address &&
                          prefix == IpPrefix(*entry.lan_address, IpPrefix::kMappedBits + kLength);
      if (!objection_to_announcing(prefix)) (yields ? taken : stronger).push_back(prefix);
    }
  }
  if (any_overlaps(stronger, prefix_) && runtime_.now < moved_ + kLeastBetweenMoves)
    return moved_ + kLeastBetweenMoves;

  for (int attempt = 0;
       attempt < kTriesInPool * std::ssize(kPools) && any_overlaps(stronger, prefix_); ++attempt) {
    const IpPrefix next = candidate(self, attempt);
    if (any_overlaps(stronger, next) || any_overlaps(taken, next)) continue;
    runtime_.log(fmt::format("the LAN moves from {}, which is in use elsewhere, to {}",
                             prefix_.to_string(), next.to_string()));
    prefix_ = next;
    moved_ = runtime_.now;
  }
  if (std::exchange(stored_, prefix_) != prefix_)
    runtime_.store(kFile, fmt::format("{}\n{}\n", kLanHeading, prefix_.to_string()));
  return kNever;
}

}  // namespace hopstack
