#include "proto/wire/prefix_map.h"

#include <map>
#include <random>

#include "tests/catch.h"

namespace hopstack {

TEST_CASE("a prefix map finds the longest match after any history of changes") {
  std::mt19937_64 random(1);
  const auto draw = [&] { return Address(random() & 0xc3'00'03'00'00'00'07); };
  PrefixMap<int> map;
  std::map<Prefix, int> plain;
  int found_at_once = 0;
  for (int step = 0; step < 4000; ++step) {
    const Prefix prefix(draw(), std::array{2, 8, 24, 56, 56, 56}[random() % 6]);
    if (random() % 2 == 0) {
      map.set(prefix, plain[prefix] = step);
    } else {
      REQUIRE(map.erase(prefix) == (plain.erase(prefix) == 1));
    }
    const Address address = draw();
    int expected = -1;
    for (const int length : {2, 8, 24, 56}) {
      if (plain.contains({address, length})) expected = plain[{address, length}];
    }
    const int* found = map.longest_match(address);
    REQUIRE((found != nullptr ? *found : -1) == expected);
    if (map.size() == 0) continue;
    PrefixMap<int>::Lookup lookup = map.begin_lookup(address);
    if (const int* likely = PrefixMap<int>::likely_match(lookup)) {
      REQUIRE(likely == found);
      ++found_at_once;
    }
    lookup.abandon();
    REQUIRE(PrefixMap<int>::likely_match(lookup) == nullptr);
  }
  CHECK(found_at_once > 400);
}

}  // namespace hopstack
