// Makes one key out of another, or out of any bytes. Keys for different purposes are unrelated.
#pragma once

#include "proto/crypto/aead.h"

namespace hopstack {

// BLAKE2b-256 of the purpose and the material.
SecretKey derive_key(std::string_view purpose, ByteView material);

}  // namespace hopstack
