#include "proto/aead.h"

#include <sodium.h>

#ifdef HOPSTACK_IPSEC_MB
#include <intel-ipsec-mb.h>
#endif

#include <memory>

namespace hopstack {
namespace {

// Four zero bytes, then the counter with its lowest byte first.
std::array<uint8_t, 12> nonce_for(uint64_t counter) {
  std::array<uint8_t, 12> nonce{};
  for (size_t i = 0; i < 8; ++i) nonce[4 + i] = static_cast<uint8_t>(counter >> (8 * i));
  return nonce;
}

enum class Direction : uint8_t { kSeal, kOpen };

#ifdef HOPSTACK_IPSEC_MB

// Intel's library picks its code for the processor, and is a third faster on whole packets.
thread_local std::unique_ptr<IMB_MGR, decltype(&free_mb_mgr)> thread_manager(nullptr, free_mb_mgr);

void prepare_tuned_cipher() {
  thread_manager.reset(alloc_mb_mgr(0));
  IMB_ARCH code = IMB_ARCH_NONE;
  if (thread_manager != nullptr) init_mb_mgr_auto(thread_manager.get(), &code);
  if (code < IMB_ARCH_SSE) thread_manager.reset();
}

// Works on `text` in place, and writes its tag. False if libsodium has to do it.
bool run_tuned_cipher(Direction direction, const SecretKey& key, ByteView nonce,
                      ByteView associated, ByteSpan text, uint8_t* tag) {
  IMB_MGR* manager = thread_manager.get();
  if (manager == nullptr || text.empty()) return false;
  IMB_JOB& job = *IMB_GET_NEXT_JOB(manager);
  job.cipher_mode = IMB_CIPHER_CHACHA20_POLY1305;
  job.hash_alg = IMB_AUTH_CHACHA20_POLY1305;
  job.cipher_direction = direction == Direction::kSeal ? IMB_DIR_ENCRYPT : IMB_DIR_DECRYPT;
  job.chain_order = direction == Direction::kSeal ? IMB_ORDER_CIPHER_HASH : IMB_ORDER_HASH_CIPHER;
  job.enc_keys = job.dec_keys = key.data();
  job.key_len_in_bytes = key.size();
  job.iv = nonce.data();
  job.iv_len_in_bytes = nonce.size();
  job.u.CHACHA20_POLY1305.aad = associated.data();
  job.u.CHACHA20_POLY1305.aad_len_in_bytes = associated.size();
  job.src = job.dst = text.data();
  job.cipher_start_src_offset_in_bytes = job.hash_start_src_offset_in_bytes = 0;
  job.msg_len_to_cipher_in_bytes = job.msg_len_to_hash_in_bytes = text.size();
  job.auth_tag_output = tag;
  job.auth_tag_output_len_in_bytes = kAeadTagSize;
  // A job of this kind is done on the spot, and one that is refused has touched nothing.
  const IMB_JOB* done = IMB_SUBMIT_JOB(manager);
  if (done == nullptr) done = IMB_FLUSH_JOB(manager);
  return done->status == IMB_STATUS_COMPLETED;
}

#else

void prepare_tuned_cipher() {}

bool run_tuned_cipher(Direction, const SecretKey&, ByteView, ByteView, ByteSpan, uint8_t*) {
  return false;
}

#endif

}  // namespace

void prepare_aead() { prepare_tuned_cipher(); }

void aead_seal(const SecretKey& key, uint64_t counter, ByteView associated, ByteSpan text) {
  const auto nonce = nonce_for(counter);
  const size_t size = text.size() - kAeadTagSize;
  if (run_tuned_cipher(Direction::kSeal, key, nonce, associated, text.first(size), &text[size]))
    return;
  crypto_aead_chacha20poly1305_ietf_encrypt(text.data(), nullptr, text.data(), size,
                                            associated.data(), associated.size(), nullptr,
                                            nonce.data(), key.data());
}

bool aead_open(const SecretKey& key, uint64_t counter, ByteView associated, ByteSpan text) {
  if (text.size() < kAeadTagSize) return false;
  const auto nonce = nonce_for(counter);
  const size_t size = text.size() - kAeadTagSize;
  if (std::array<uint8_t, kAeadTagSize> tag;
      run_tuned_cipher(Direction::kOpen, key, nonce, associated, text.first(size), tag.data())) {
    return crypto_verify_16(tag.data(), &text[size]) == 0;
  }
  return crypto_aead_chacha20poly1305_ietf_decrypt(
             text.data(), nullptr, nullptr, text.data(), text.size(), associated.data(),
             associated.size(), nonce.data(), key.data()) == 0;
}

}  // namespace hopstack
