#include "proto/wire/frame.h"

#include "tests/catch.h"

namespace hopstack {

TEST_CASE("an address is the /64 behind fd, and its host is ::1") {
  const Address address(0x0123456789abcd);
  CHECK(address.to_string() == "fd01:2345:6789:abcd::1");
  Ipv6Address device = address.host();
  device[12] = 0x77;
  CHECK(Address::owning(device) == address);
  device[0] = 0x20;
  CHECK_FALSE(Address::owning(device));
}

TEST_CASE("the frame header lies on the wire as the manual says") {
  FrameHeader header =
      make_header(FrameKind::kData, Address(0x11223344556677), Address(0x8899aabbccddee), 0x0102);
  header.link = {{1, 2, 3, 4, 5, 6}, {7, 8, 9, 10, 11, 12}, kEtherType, Label{0x0304}};
  header.cursor = 5;
  header.label_count = 6;
  header.mark_whole_path();
  header.flow_hash = 0x0708;
  CHECK(copy_of(bytes_of(header)) ==
        Bytes{1,    2,    3,    4,    5,    6,    7,    8,    9,    10,   11,   12,  0x88, 0xb5,
              3,    4,    2,    0x13, 3,    0xe8, 5,    6,    1,    2,    7,    8,   0x11, 0x22,
              0x33, 0x44, 0x55, 0x66, 0x77, 0x88, 0x99, 0xaa, 0xbb, 0xcc, 0xdd, 0xee});
}

}  // namespace hopstack
