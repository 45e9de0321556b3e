#include "controlplane/mesh/keys/epoch.h"

#include "proto/crypto/derive_key.h"
#include "proto/members.pb.h"

namespace hopstack {
namespace {

std::array<uint8_t, 32> hash_of_key(const SecretKey& key) {
  return derive_key("hopstack epoch", key);
}

std::string statement_of(const Epoch& epoch) {
  std::string text = "hopstack epoch";
  text += as_text(bytes_of(BigEndian<uint64_t>(epoch.number)));
  text += as_text(epoch.key_hash);
  for (const TicketId id : epoch.revoked) text += as_text(bytes_of(BigEndian<TicketId>(id)));
  return text;
}

}  // namespace

Epoch Epoch::start(const SigningKey& founder, uint64_t number, const SecretKey& key,
                   TicketIds revoked) {
  Epoch epoch{number, hash_of_key(key), std::move(revoked), "", key};
  epoch.signature = founder.sign(statement_of(epoch));
  return epoch;
}

std::optional<Epoch> Epoch::open(const wire::members::Epoch& encoded, const PublicKey& founder) {
  const std::optional<SecretKey> hash = key_from(encoded.key_hash());
  if (!hash) return std::nullopt;
  Epoch epoch{encoded.number(), *hash, {}, encoded.signature(), key_from(encoded.key())};
  for (const uint64_t id : encoded.revoked()) epoch.revoked.insert(TicketId{id});
  if ((epoch.key && hash_of_key(*epoch.key) != epoch.key_hash) ||
      !is_signed_by(founder, statement_of(epoch), epoch.signature)) {
    return std::nullopt;
  }
  return epoch;
}

void Epoch::encode(wire::members::Epoch& to, bool with_key) const {
  to.set_number(number);
  to.set_key_hash(std::string(as_text(key_hash)));
  for (const TicketId id : revoked) to.add_revoked(static_cast<uint64_t>(id));
  to.set_signature(signature);
  if (key && with_key) to.set_key(std::string(as_text(*key)));
}

bool Epoch::supersedes(const Epoch& other) const {
  if (revoked != other.revoked) return std::ranges::includes(revoked, other.revoked);
  return std::tie(number, key_hash) > std::tie(other.number, other.key_hash);
}

bool Epochs::add(Epoch epoch) {
  const auto supersedes_it = [&](const Epoch& known) { return known.supersedes(epoch); };
  if (!seen_.insert(epoch.id()).second || std::ranges::any_of(current_, supersedes_it))
    return false;
  std::erase_if(current_, [&](const Epoch& known) { return epoch.supersedes(known); });
  current_.push_back(std::move(epoch));
  std::ranges::sort(current_, {}, &Epoch::id);
  return true;
}

uint64_t Epochs::number() const {
  return std::ranges::max_element(current_, {}, &Epoch::number)->number;
}

TicketIds Epochs::revoked() const {
  TicketIds all;
  for (const Epoch& epoch : current_) all.insert(epoch.revoked.begin(), epoch.revoked.end());
  return all;
}

std::optional<SecretKey> Epochs::network_key() const {
  Bytes keys;
  for (const Epoch& epoch : current_) {
    if (!epoch.key) return std::nullopt;
    append(keys, *epoch.key);
  }
  return derive_key("hopstack epochs", keys);
}

}  // namespace hopstack
