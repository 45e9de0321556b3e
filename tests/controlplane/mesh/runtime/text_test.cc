#include "controlplane/mesh/runtime/text.h"

#include "tests/catch.h"

namespace hopstack {

TEST_CASE("rates are read as tc reads them") {
  for (const char* text :
       {"20mbit", "20Mbit", " 20 Mbit/s", "0.02gbit", "20000kbit", "2.5mbps", "2e7", "20m"})
    CHECK(parse_rate(text) == Rate(20e6));
  CHECK(parse_rate("1mibit") == Rate(1 << 20));
  for (const char* text : {"", "mbit", "-1mbit", "0", "fast", "20 mb", "infmbit"})
    CHECK(!parse_rate(text));
  CHECK(Rate(19.96e6).to_string() == "20mbit");
}

}  // namespace hopstack
