#include "controlplane/mesh/sessions/offer.h"

#include "proto/link.pb.h"

namespace hopstack {

SessionOffer SessionOffer::decode(ByteView bytes) {
  wire::SessionOffer offer;
  if (!offer.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) return {};
  return {offer.aes_gcm(), offer.subspaces(), offer.congestion_marks()};
}

Bytes SessionOffer::encode() const {
  wire::SessionOffer offer;
  offer.set_aes_gcm(aes_gcm);
  offer.set_subspaces(subspaces);
  offer.set_congestion_marks(congestion_marks);
  return copy_of(as_bytes(offer.SerializeAsString()));
}

SessionTerms::SessionTerms(const SessionOffer& own, const SessionOffer& peers)
    : cipher(own.aes_gcm && peers.aes_gcm ? Cipher::kAes256Gcm : Cipher::kChaCha20Poly1305),
      peer_takes_congestion_marks(peers.congestion_marks) {
  const size_t most = own.subspaces != 0 && peers.subspaces != 0 ? kMaxSubspaces : 1;
  send_subspaces = std::clamp<size_t>(own.subspaces, 1, most);
  receive_subspaces = std::clamp<size_t>(peers.subspaces, 1, most);
}

}  // namespace hopstack
