#include "proto/wire/seal.h"

#include <sodium.h>

#include "proto/wire/train.h"

namespace hopstack {
namespace {

struct Seal {
  std::array<uint8_t, crypto_aead_xchacha20poly1305_ietf_ABYTES> tag;
  uint32_t key_tag;
  uint32_t checksum;
};
static_assert(sizeof(Seal) == kSealSize);

size_t head_size_of(FrameKind kind) {
  // A channel and a machine; a step and a session id; a type.
  return sizeof(FrameNonce) + (kind == FrameKind::kControl     ? 2
                               : kind == FrameKind::kHandshake ? 5
                                                               : 1);
}

// The part of a frame that its seal covers, with the seal, in one piece.
class Covered {
 public:
  Covered(ByteView frame, bool over_udp) {
    const FrameHeader* header = header_of(frame);
    if (header == nullptr || header->frame_size() > room_.size() ||
        header->payload().size() < head_size_of(header->kind()) + kSealSize) {
      return;
    }
    const ByteView front = header->kind() == FrameKind::kControl
                               ? frame.first(header->payload_offset())
                               : header->end_to_end_fields();
    copy_bytes(header->payload(), copy_bytes(front, room_.data()));
    if (header->kind() == FrameKind::kControl && over_udp) std::fill_n(room_.data(), kMacsSize, 0);
    size_ = front.size() + header->payload().size();
    clear_size_ = front.size() + head_size_of(header->kind());
  }

  bool is_whole() const { return size_ != 0; }
  ByteView clear() const { return {room_.data(), clear_size_}; }
  ByteView body() const { return before(0).subspan(clear_size_); }
  ByteView before(size_t offset_in_seal) const {
    return {room_.data(), size_ - kSealSize + offset_in_seal};
  }
  Seal seal() const { return load<Seal>(&room_[size_ - kSealSize]); }

 private:
  std::array<uint8_t, kMaxMtu + kEthernetHeaderSize> room_;
  size_t size_ = 0;
  size_t clear_size_ = 0;
};

uint32_t checksum_of(ByteView bytes) { return short_hash(bytes, {}); }

struct CipherInput {
  CipherInput(const FrameHeader& header, ByteView clear, const NetworkKey& network,
              const PairKey& pair) {
    std::ranges::transform(network.frame_key(), pair, key.begin(), std::bit_xor());
    copy_bytes(bytes_of(header.source_bits),
               copy_bytes(clear.last(sizeof(FrameNonce)), nonce.data()));
    nonce.back() = static_cast<uint8_t>(header.kind());
  }

  SecretKey key;
  std::array<uint8_t, crypto_aead_xchacha20poly1305_ietf_NPUBBYTES> nonce;
};

}  // namespace

Bytes make_sealed_frame(FrameHeader header, ByteView head, ByteView body, const NetworkKey& key,
                        const PairKey& pair) {
  header.payload_size = static_cast<uint16_t>(head.size() + body.size() + kSealSize);
  Bytes frame(header.frame_size());
  uint8_t* const ciphertext = copy_bytes(head, copy_bytes(bytes_of(header), frame.data()));
  uint8_t* const seal = ciphertext + body.size();
  const uint8_t* const covered =
      &frame[header.kind() == FrameKind::kControl ? 0 : offsetof(FrameHeader, flow_hash)];
  const ByteView clear(covered, ciphertext);
  const CipherInput input(header, clear, key, pair);
  crypto_aead_xchacha20poly1305_ietf_encrypt_detached(
      ciphertext, seal, nullptr, body.data(), body.size(), clear.data(), clear.size(), nullptr,
      input.nonce.data(), input.key.data());
  uint8_t* const key_tag = seal + offsetof(Seal, key_tag);
  store(key_tag, key.tag_of({covered, key_tag}));
  uint8_t* const checksum = seal + offsetof(Seal, checksum);
  store(checksum, checksum_of({covered, checksum}));
  return frame;
}

const NetworkKey* signer_of_frame(ByteView frame, const NetworkKeys& keys, bool over_udp) {
  const Covered covered(frame, over_udp);
  if (!covered.is_whole()) return nullptr;
  return keys.signer_of(covered.before(offsetof(Seal, key_tag)), covered.seal().key_tag);
}

bool is_damaged(ByteView frame, bool over_udp) {
  const Covered covered(frame, over_udp);
  return !covered.is_whole() ||
         checksum_of(covered.before(offsetof(Seal, checksum))) != covered.seal().checksum;
}

std::optional<Bytes> open_frame(ByteView frame, const NetworkKey& key, bool over_udp,
                                const PairKey& pair) {
  const Covered covered(frame, over_udp);
  if (!covered.is_whole()) return std::nullopt;
  const FrameHeader& header = *header_of(frame);
  const ByteView body = covered.body();
  const CipherInput input(header, covered.clear(), key, pair);
  Bytes opened(header.frame_size());
  uint8_t* const plain =
      copy_bytes(frame.first(opened.size() - kSealSize - body.size()), opened.data());
  if (crypto_aead_xchacha20poly1305_ietf_decrypt_detached(
          plain, nullptr, body.data(), body.size(), covered.seal().tag.data(),
          covered.clear().data(), covered.clear().size(), input.nonce.data(),
          input.key.data()) != 0) {
    return std::nullopt;
  }
  return opened;
}

ByteView body_of(const FrameHeader& frame) {
  const ByteView rest = frame.payload().subspan(head_size_of(frame.kind()));
  return rest.first(rest.size() - kSealSize);
}

}  // namespace hopstack
