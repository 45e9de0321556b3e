// The Internet checksum of RFC 1071, as it builds up.
#pragma once

#include "proto/base/bytes.h"

namespace hopstack {

class Checksum {
 public:
  // All but the last run of bytes must be of even size.
  Checksum& add(ByteView bytes);
  Checksum& add(uint16_t word) { return add(bytes_of(BigEndian<uint16_t>(word))); }
  uint16_t sum() const;
  // What belongs into the header. It is zero over bytes that have the right one in place.
  uint16_t value() const { return ~sum(); }

 private:
  uint64_t sum_ = 0;
};

}  // namespace hopstack
