#include "proto/crypto/aead.h"

#include <sodium.h>

#ifdef HOPSTACK_IPSEC_MB
#include <intel-ipsec-mb.h>
#endif

namespace hopstack {
namespace {

using Nonce = std::array<uint8_t, 12>;

// Four zero bytes, then the counter: lowest byte first for ChaCha20, and highest first for AES.
// It is written in the pieces in which it is read, or the processor would wait for its own stores.
Nonce nonce_for(uint64_t counter, Cipher cipher) {
  static_assert(std::endian::native == std::endian::little);
  const uint64_t bytes = cipher == Cipher::kAes256Gcm ? __builtin_bswap64(counter) : counter;
  Nonce nonce;
  store(nonce.data(), bytes << 32);
  store(&nonce[8], static_cast<uint32_t>(bytes >> 32));
  return nonce;
}

// It takes the same time wherever they differ.
bool tags_match(const uint8_t* one, const uint8_t* other) {
  return ((load<uint64_t>(one) ^ load<uint64_t>(other)) |
          (load<uint64_t>(one + 8) ^ load<uint64_t>(other + 8))) == 0;
}

enum class Direction : uint8_t { kSeal, kOpen };

#ifdef HOPSTACK_IPSEC_MB

using Manager = std::unique_ptr<IMB_MGR, decltype(&free_mb_mgr)>;

// Intel's library picks its code for the processor. Null on one without AES instructions.
Manager make_manager() {
  Manager manager(alloc_mb_mgr(0), free_mb_mgr);
  IMB_ARCH code = IMB_ARCH_NONE;
  if (manager != nullptr) init_mb_mgr_auto(manager.get(), &code);
  if (code < IMB_ARCH_SSE) manager.reset();
  return manager;
}

// These keep no state in the manager, so all threads share them and the manager can go.
struct GcmFunctions {
  aes_gcm_pre_t expand = nullptr;
  aes_gcm_enc_dec_t encrypt = nullptr;
  aes_gcm_enc_dec_t decrypt = nullptr;
};

const GcmFunctions& gcm_functions() {
  static const GcmFunctions kFunctions = [] {
    const Manager manager = make_manager();
    return manager != nullptr
               ? GcmFunctions{manager->gcm256_pre, manager->gcm256_enc, manager->gcm256_dec}
               : GcmFunctions{};
  }();
  return kFunctions;
}

// Its ChaCha20-Poly1305 is a third faster than libsodium's on whole packets.
thread_local Manager thread_manager(nullptr, free_mb_mgr);

void prepare_tuned_cipher() { thread_manager = make_manager(); }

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

#ifdef HOPSTACK_IPSEC_MB

bool has_aes_instructions() { return gcm_functions().expand != nullptr; }

class AeadKey::AesGcm {
 public:
  explicit AesGcm(const SecretKey& secret) { gcm_functions().expand(secret.data(), &keys_); }
  ~AesGcm() { sodium_memzero(&keys_, sizeof keys_); }

  void seal(const Nonce& nonce, ByteView associated, ByteSpan text, uint8_t* tag) const {
    run(encrypt_, nonce, associated, text, tag);
  }

  bool open(const Nonce& nonce, ByteView associated, ByteSpan text, const uint8_t* tag) const {
    std::array<uint8_t, kAeadTagSize> right;
    run(decrypt_, nonce, associated, text, right.data());
    return tags_match(right.data(), tag);
  }

 private:
  void run(aes_gcm_enc_dec_t function, const Nonce& nonce, ByteView associated, ByteSpan text,
           uint8_t* tag) const {
    gcm_context_data context;
    function(&keys_, &context, text.data(), text.data(), text.size(), nonce.data(),
             associated.data(), associated.size(), tag, kAeadTagSize);
  }

  gcm_key_data keys_;
  const aes_gcm_enc_dec_t encrypt_ = gcm_functions().encrypt;
  const aes_gcm_enc_dec_t decrypt_ = gcm_functions().decrypt;
};

#else

bool has_aes_instructions() { return sodium_init() >= 0 && crypto_aead_aes256gcm_is_available(); }

class AeadKey::AesGcm {
 public:
  explicit AesGcm(const SecretKey& secret) {
    crypto_aead_aes256gcm_beforenm(&keys_, secret.data());
  }
  ~AesGcm() { sodium_memzero(&keys_, sizeof keys_); }

  void seal(const Nonce& nonce, ByteView associated, ByteSpan text, uint8_t* tag) const {
    crypto_aead_aes256gcm_encrypt_detached_afternm(
        text.data(), tag, nullptr, text.data(), text.size(), associated.data(), associated.size(),
        nullptr, nonce.data(), &keys_);
  }

  bool open(const Nonce& nonce, ByteView associated, ByteSpan text, const uint8_t* tag) const {
    return crypto_aead_aes256gcm_decrypt_detached_afternm(
               text.data(), nullptr, text.data(), text.size(), tag, associated.data(),
               associated.size(), nonce.data(), &keys_) == 0;
  }

 private:
  crypto_aead_aes256gcm_state keys_;
};

#endif

void prepare_aead() { prepare_tuned_cipher(); }

AeadKey::AeadKey(const SecretKey& secret, Cipher cipher) {
  if (cipher == Cipher::kAes256Gcm) {
    aes_ = std::make_shared<const AesGcm>(secret);
  } else {
    secret_ = secret;
  }
}

void AeadKey::seal(uint64_t counter, ByteView associated, ByteSpan text) const {
  const Nonce nonce = nonce_for(counter, cipher());
  const size_t size = text.size() - kAeadTagSize;
  if (aes_ != nullptr) return aes_->seal(nonce, associated, text.first(size), &text[size]);
  if (run_tuned_cipher(Direction::kSeal, secret_, nonce, associated, text.first(size), &text[size]))
    return;
  crypto_aead_chacha20poly1305_ietf_encrypt(text.data(), nullptr, text.data(), size,
                                            associated.data(), associated.size(), nullptr,
                                            nonce.data(), secret_.data());
}

bool AeadKey::open(uint64_t counter, ByteView associated, ByteSpan text) const {
  if (text.size() < kAeadTagSize) return false;
  const Nonce nonce = nonce_for(counter, cipher());
  const size_t size = text.size() - kAeadTagSize;
  if (aes_ != nullptr) return aes_->open(nonce, associated, text.first(size), &text[size]);
  if (std::array<uint8_t, kAeadTagSize> tag; run_tuned_cipher(
          Direction::kOpen, secret_, nonce, associated, text.first(size), tag.data())) {
    return tags_match(tag.data(), &text[size]);
  }
  return crypto_aead_chacha20poly1305_ietf_decrypt(
             text.data(), nullptr, nullptr, text.data(), text.size(), associated.data(),
             associated.size(), nonce.data(), secret_.data()) == 0;
}

}  // namespace hopstack
