#include "controlplane/mesh/directory/record.h"

#include <absl/strings/ascii.h>

#include "controlplane/mesh/keys/signatures.h"
#include "controlplane/mesh/runtime/names.h"
#include "proto/directory.pb.h"

namespace hopstack::directory {
namespace {

// Keeps an owner that jumps past a sequence from wrapping round.
constexpr uint64_t kMaxSequence = UINT64_MAX / 2;
// With room for the fields of later releases.
constexpr size_t kMaxEntrySize = 4096;

Bytes signed_part(const wire::directory::Record& record) {
  return copy_of(as_bytes("hopstack record" + record.entry()));
}

wire::directory::Entry encode(const Entry& entry) {
  wire::directory::Entry to;
  to.set_kind(static_cast<wire::directory::Kind>(entry.record_name.kind));
  to.set_subject(entry.record_name.subject);
  to.set_lifetime_seconds(entry.lifetime / 1s);
  to.set_withdrawn(entry.withdrawn);
  to.set_name(entry.name);
  for (const IpPrefix& prefix : entry.prefixes) {
    to.add_prefixes(std::string(as_text(prefix.first())) + static_cast<char>(prefix.length()));
  }
  to.set_accepts_routes(entry.accepts_routes);
  for (const Address node : entry.declined) to.add_declined(node.bits());
  if (entry.allowed) {
    to.set_restricted(true);
    for (const Address node : *entry.allowed) to.add_allowed(node.bits());
  }
  if (entry.lan_address) to.set_lan_address(ipv4_of(*entry.lan_address));
  to.set_lan_is_automatic(entry.lan_is_automatic);
  to.set_claim(entry.claim);
  to.set_forwards_dns(entry.forwards_dns);
  return to;
}

std::optional<Entry> decode(const wire::directory::Entry& from) {
  if (from.kind() < wire::directory::NAME || from.kind() > wire::directory::SUBSCRIPTION ||
      std::cmp_greater(from.prefixes_size(), Entry::kMaxPrefixes) ||
      std::cmp_greater(from.declined_size(), Entry::kMaxDeclined)) {
    return std::nullopt;
  }
  Entry entry{.record_name = {static_cast<Kind>(from.kind()), from.subject()},
              .withdrawn = from.withdrawn(),
              .name = printable_name(from.name()),
              .accepts_routes = from.accepts_routes(),
              .lan_is_automatic = from.lan_is_automatic(),
              .claim = from.claim(),
              .forwards_dns = from.forwards_dns()};
  if (from.lan_address() != 0) entry.lan_address = mapped(from.lan_address());
  if (is_watchable(entry.record_name.kind) ? !from.subject().empty()
                                           : !is_valid_name(from.subject())) {
    return std::nullopt;
  }
  entry.lifetime = std::min<Duration>(entry.lifetime, from.lifetime_seconds() * 1s);
  for (const std::string& prefix : from.prefixes()) {
    if (prefix.size() != sizeof(IpAddress) + 1) return std::nullopt;
    const auto length = static_cast<uint8_t>(prefix.back());
    if (length > IpPrefix::kBits) return std::nullopt;
    entry.prefixes.emplace_back(load<IpAddress>(prefix.data()), length);
  }
  for (const uint64_t node : from.declined()) entry.declined.emplace_back(node);
  if (from.restricted()) entry.allowed.emplace(from.allowed().begin(), from.allowed().end());
  return entry;
}

}  // namespace

Duration lifetime_of(Kind kind) {
  if (kind == Kind::kName) return 30min;
  return kind == Kind::kSubscription ? 1min : 3min;
}

Record Record::sign(const KeyPair& identity, const Entry& entry, uint64_t sequence, Time now) {
  wire::directory::Entry encoded = encode(entry);
  encoded.set_sequence(sequence);
  auto form = std::make_shared<wire::directory::Record>();
  form->set_entry(encoded.SerializeAsString());
  const Signature signature = hopstack::sign(identity, signed_part(*form));
  form->set_signer(std::string(as_text(signature.signer)));
  form->set_signature(std::string(as_text(signature.bytes)));
  return {address_of(identity.public_key),
          identity.public_key,
          entry,
          sequence,
          now + entry.lifetime,
          std::move(form)};
}

std::optional<Record> Record::open(const wire::directory::Record& bytes, Time now) {
  const std::string both = bytes.signer() + bytes.signature();
  wire::directory::Entry encoded;
  if (bytes.signer().size() != sizeof(PublicKey) || both.size() != sizeof(Signature) ||
      bytes.ByteSizeLong() > kMaxEntrySize || !encoded.ParseFromString(bytes.entry()) ||
      encoded.sequence() > kMaxSequence) {
    return std::nullopt;
  }
  const std::optional<Entry> entry = decode(encoded);
  const Duration age = bytes.age_ms() * 1ms;
  if (!entry || age >= entry->lifetime) return std::nullopt;
  const std::optional<PublicKey> owner =
      signer_of(load<Signature>(both.data()), signed_part(bytes));
  if (!owner) return std::nullopt;
  return Record{address_of(*owner),
                *owner,
                *entry,
                encoded.sequence(),
                now + entry->lifetime - age,
                std::make_shared<wire::directory::Record>(bytes)};
}

void Record::add_to(wire::directory::Message& message, Time now) const {
  wire::directory::Record& added = *message.add_records() = *signed_form;
  added.set_age_ms(
      std::chrono::ceil<std::chrono::milliseconds>(entry.lifetime - (expires - now)).count());
}

bool Record::is_newer_than(const Record& other) const {
  return std::tie(sequence, signed_form->signature()) >
         std::tie(other.sequence, other.signed_form->signature());
}

RecordName record_name_of_node(std::string_view name) {
  return {Kind::kName, absl::AsciiStrToLower(std::string(name))};
}

}  // namespace hopstack::directory
