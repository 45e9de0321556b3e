#include "controlplane/mesh/gateway/guest_addresses.h"

#include "tests/catch.h"
#include "tests/mesh.h"

namespace hopstack {

TEST_CASE("peers whose addresses collide keep their numbers, across a restart too") {
  const auto colliding = [](uint64_t i) { return Address(0x100 + i * GuestAddresses::kCount); };
  GuestAddresses before;
  std::vector<GuestNumber> numbers;
  for (uint64_t i = 0; i < 100; ++i) numbers.push_back(before.number_for(colliding(i), Time()));
  CHECK(std::set(numbers.begin(), numbers.end()).size() == numbers.size());

  GuestAddresses after;
  after.restore(value_of(GuestAddresses::parse(*before.file())), Time());
  for (uint64_t i = 100; i-- > 0;) CHECK(after.number_for(colliding(i), Time()) == numbers[i]);
}

TEST_CASE("in a crowd, a number goes to another only when no connection can be left") {
  GuestAddresses guests;
  for (uint64_t peer = 0; peer < GuestAddresses::kCount; ++peer)
    guests.number_for(Address(peer), Time());
  const Address newcomer(GuestAddresses::kCount);
  guests.set_permanent({Address(1)});
  const GuestNumber renewed = guests.number_for(Address(0), Time() + 5 * 24h);
  CHECK(guests.number_for(newcomer, Time() + 6 * 24h) == GuestNumber::kNone);
  CHECK(static_cast<int>(guests.number_for(newcomer, Time() + 8 * 24h)) ==
        static_cast<int>(renewed) + 2);
}

TEST_CASE("a damaged file of guests is refused with its line") {
  const std::string line =
      GENERATE("2 fd00:0:0:200::1", "65535 fd00:0:0:200::1", "9 fd00:0:0:200::1",
               "10 fd00:0:0:100::1", "10 2001:db8::1", "fd00:0:0:200::1");
  CHECK_THAT(
      message_of(
          GuestAddresses::parse("hopstack-guests 1\r\n9 fd00:0:0:100::1\r\n" + line).status()),
      Catch::StartsWith("line 3"));
  CHECK_FALSE(GuestAddresses::parse("hopstack-guests 2\n").ok());
}

}  // namespace hopstack
