// A node's only source of randomness. The same seed gives the same run, and without the seed
// nothing can be foreseen.
#pragma once

#include "proto/planes/session.h"

namespace hopstack {

class Random {
 public:
  explicit Random(const SecretKey& seed);

  uint64_t next();

  // Between three and five quarters of `span`, so that nodes do not fall into step.
  Duration jitter(Duration span);

  // The generator's later state does not give this away, which forward secrecy depends on.
  SecretKey secret();

 private:
  SecretKey ratchet_;
  SecretKey key_;
  uint64_t counter_ = 0;
};

}  // namespace hopstack
