#include "controlplane/mesh/sessions/offer.h"

#include "proto/link.pb.h"

namespace hopstack {

std::optional<SessionOffer> SessionOffer::decode(ByteView bytes) {
  wire::SessionOffer offer;
  if (!offer.ParseFromArray(bytes.data(), static_cast<int>(bytes.size())) || offer.subspaces() == 0)
    return std::nullopt;
  return SessionOffer{offer.aes_gcm(), offer.subspaces()};
}

Bytes SessionOffer::encode() const {
  wire::SessionOffer offer;
  offer.set_aes_gcm(aes_gcm);
  offer.set_subspaces(subspaces);
  return copy_of(as_bytes(offer.SerializeAsString()));
}

std::optional<SessionReply> SessionReply::decode(ByteView bytes) {
  if (bytes.size() < sizeof(SessionId)) return std::nullopt;
  const std::optional<SessionOffer> offer = SessionOffer::decode(bytes.subspan(sizeof(SessionId)));
  if (!offer) return std::nullopt;
  return SessionReply{load<BigEndian<SessionId>>(bytes.data()).get(), *offer};
}

Bytes SessionReply::encode() const {
  Bytes bytes = copy_of(bytes_of(BigEndian<SessionId>(id)));
  append(bytes, offer.encode());
  return bytes;
}

}  // namespace hopstack
