// What one answered probe shows of a link's way out, as in RFC 6374.
#pragma once

#include "proto/base/rate.h"

namespace hopstack {

struct LinkSample {
  Time sent;
  Time arrived;  // by the far end's clock
  // How long the probe has waited on the link, and how long it may have waited for either CPU.
  Duration queue;
  Duration lag;
  // Since the sample before.
  uint64_t sent_bytes;
  uint64_t delivered_bytes;
};

}  // namespace hopstack
