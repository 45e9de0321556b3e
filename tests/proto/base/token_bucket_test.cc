#include "proto/base/token_bucket.h"

#include "tests/catch.h"

namespace hopstack {

TEST_CASE("a token bucket allows its burst, and then its rate") {
  TokenBucket bucket(10, 3);
  const Time now;
  for (int i = 0; i < 3; ++i) CHECK(bucket.take(now));
  CHECK_FALSE(bucket.take(now + 99ms));
  CHECK(bucket.take(now + 100ms));
  CHECK_FALSE(bucket.take(now + 100ms));
}

}  // namespace hopstack
