// Opens a sealed frame under whichever network key it has, or says why that cannot be done.
#pragma once

#include "proto/planes/drop.h"
#include "proto/wire/seal.h"

namespace hopstack {

struct Unsealed {
  std::optional<Drop> refusal;
  const NetworkKey* key = nullptr;
  Bytes frame;

  const FrameHeader& header() const { return *header_of(frame); }
};

inline Unsealed unseal(ByteView frame, const NetworkKeys& keys, bool over_udp = false,
                       const PairKey& pair = {}) {
  if (is_damaged(frame, over_udp)) return {Drop::kDamaged};
  const NetworkKey* key = signer_of_frame(frame, keys, over_udp);
  if (key == nullptr) return {Drop::kWrongKey};
  std::optional<Bytes> opened = open_frame(frame, *key, over_udp, pair);
  if (!opened) return {Drop::kNotFromNeighbour, key};
  return {std::nullopt, key, *std::move(opened)};
}

}  // namespace hopstack
