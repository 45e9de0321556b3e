// Noise's ChaChaPoly, in place. The handshake and the edge both use it, from any thread.
#pragma once

#include "proto/session.h"

namespace hopstack {

// Encrypts all of `text` but its last kAeadTagSize bytes, which take the tag.
void aead_seal(const SecretKey& key, uint64_t counter, ByteView associated, ByteSpan text);

// Undoes aead_seal. False if the text is not authentic.
[[nodiscard]] bool aead_open(const SecretKey& key, uint64_t counter, ByteView associated,
                             ByteSpan text);

}  // namespace hopstack
