// Noise's ChaChaPoly, in place. The handshake and the edge both use it, from any thread.
#pragma once

#include "proto/session.h"

namespace hopstack {

// A thread's first call takes memory from the heap, unless it has made this one before.
void prepare_aead();

// Encrypts all of `text` but its last kAeadTagSize bytes, which take the tag.
void aead_seal(const SecretKey& key, uint64_t counter, ByteView associated, ByteSpan text);

// Undoes aead_seal. False if the text is not authentic, and then it is not to be used.
[[nodiscard]] bool aead_open(const SecretKey& key, uint64_t counter, ByteView associated,
                             ByteSpan text);

}  // namespace hopstack
