// Bytes that a sample or a test vector gives in hex.
#pragma once

#include <string>

#include "proto/base/bytes.h"

namespace hopstack {

inline Bytes from_hex(const std::string& digits) {
  Bytes bytes;
  for (size_t at = 0; at + 1 < digits.size(); at += 2)
    bytes.push_back(static_cast<uint8_t>(std::stoi(digits.substr(at, 2), nullptr, 16)));
  return bytes;
}

}  // namespace hopstack
