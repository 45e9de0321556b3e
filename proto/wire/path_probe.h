// What a source sends inside a session to learn whether its data arrives. The far edge answers at
// once, by the way that the probe has come, so a slow host or control plane makes no difference.
#pragma once

#include "proto/base/bytes.h"

namespace hopstack {

// A probe may be padded. The answer repeats it, without that.
struct PathProbe {
  // No IP packet and no fragment begins with these.
  enum class Kind : uint8_t { kProbe = 0x20, kAnswer = 0x21 };

  static bool is_start_of_one(uint8_t first) { return Kind(first | 1) == Kind::kAnswer; }

  Kind kind = Kind::kProbe;
  uint8_t index = 0;          // within its trial
  BigEndian<uint16_t> trial;  // zero for one that only asks for the count
  BigEndian<uint32_t> stamp;  // the source's clock
  // The session's frames so far: as the probe left, and as it arrived.
  BigEndian<uint32_t> sent;
  BigEndian<uint32_t> received;
};

}  // namespace hopstack
