// Noise's ChaChaPoly, in place. The handshake and the edge both use it, from any thread.
#pragma once

#include "proto/session.h"

namespace hopstack {

// Gives the calling thread a faster implementation, where there is one. That takes some memory.
void prepare_aead();

// Encrypts all of `text` but its last kAeadTagSize bytes, which take the tag.
void aead_seal(const SecretKey& key, uint64_t counter, ByteView associated, ByteSpan text);

// Undoes aead_seal. False if the text is not authentic, and then it is not to be used.
[[nodiscard]] bool aead_open(const SecretKey& key, uint64_t counter, ByteView associated,
                             ByteSpan text);

}  // namespace hopstack
