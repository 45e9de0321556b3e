#include "proto/ip/prefix_sets.h"

#include <random>

#include "tests/catch.h"

namespace hopstack {

TEST_CASE("sets of prefixes agree with a search through all entries") {
  std::mt19937 random(GENERATE(range(0, 200)));
  const auto draw = [&] { return IpPrefix::ipv4(0x0a000000 | random() % 64, 25 + random() % 8); };
  std::map<IpPrefix, bool> entries;
  for (size_t left = random() % 12; left > 0; --left) entries[draw()] = random() % 2 == 0;
  const IpPrefixes flat = flatten(entries);

  for (uint32_t host = 0; host < 64; ++host) {
    const IpPrefix address = IpPrefix::ipv4(0x0a000000 | host, 32);
    const IpPrefix wider = draw();
    bool longest_says = false;
    const std::pair<const IpPrefix, bool>* longest_true = nullptr;
    bool overlaps = false;
    for (const auto& entry : entries) {
      if (entry.first.holds(address)) longest_says = entry.second;
      if (entry.first.holds(wider) && entry.second) longest_true = &entry;
      overlaps |= entry.first.overlaps(wider) && entry.second;
    }
    const auto holders =
        std::ranges::count_if(flat, [&](const IpPrefix& one) { return one.holds(address); });
    if (holders != (longest_says ? 1 : 0) ||
        find_holding(entries, wider, std::identity()) != longest_true ||
        (find_overlapping(entries, wider, std::identity()) != nullptr) != overlaps) {
      FAIL("wrong for " << address.to_string() << " or " << wider.to_string());
    }
  }
  CHECK(std::ranges::is_sorted(flat));
}

}  // namespace hopstack
