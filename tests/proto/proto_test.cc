#include <absl/strings/escaping.h>
#include <catch2/catch.hpp>
#include <sodium.h>

#include <future>
#include <map>
#include <random>
#include <set>

#include "proto/aead.h"
#include "proto/frame.h"
#include "proto/prefix_map.h"
#include "proto/replay_window.h"
#include "proto/token_bucket.h"

namespace hopstack {

TEST_CASE("the cipher of a prepared thread is the same as libsodium's") {
  const auto on_prepared_thread = [](const std::function<bool()>& work) {
    return std::async(std::launch::async,
                      [&] {
                        prepare_aead();
                        return work();
                      })
        .get();
  };
  SecretKey secret;
  secret.fill(7);
  const AeadKey key(secret);
  Bytes plain(GENERATE(0, 1, 64, 257, 1400) + kAeadTagSize, 0x5a);
  Bytes tuned = plain;
  key.seal(9, as_bytes("header"), plain);
  CHECK(on_prepared_thread([&] {
    key.seal(9, as_bytes("header"), tuned);
    return tuned == plain && key.open(9, as_bytes("header"), tuned) &&
           !key.open(9, as_bytes("Header"), plain);
  }));
}

// Test cases 13 and 14 of McGrew and Viega's specification of GCM, whose key and nonce are zeros.
TEST_CASE("AES-256-GCM gives the published results") {
  if (!has_aes_instructions()) {
    WARN("skipped: the processor has no AES instructions");
    return;
  }
  const auto sealed = [](size_t size) {
    Bytes text(size + kAeadTagSize);
    AeadKey(SecretKey(), Cipher::kAes256Gcm).seal(0, {}, text);
    return absl::BytesToHexString(std::string(as_text(text)));
  };
  CHECK(sealed(0) == "530f8afbc74536b9a963b4f1c4cb738b");
  CHECK(sealed(16) == "cea7403d4d606b6e074ec5d3baf39d18d0d1c8a799996bf0265b98b5d48ab919");
}

TEST_CASE("AES-256-GCM is the same as libsodium's at every size, and refuses any change") {
  if (!has_aes_instructions() || sodium_init() < 0 || crypto_aead_aes256gcm_is_available() == 0) {
    WARN("skipped: the processor has no AES instructions");
    return;
  }
  std::mt19937_64 random(1);
  size_t wrong = 0;
  for (size_t size = 0; size <= 1800; ++size) {
    SecretKey secret;
    Bytes plain(size);
    std::ranges::generate(secret, std::ref(random));
    std::ranges::generate(plain, std::ref(random));
    const uint64_t counter = random();
    const ByteView associated = as_bytes("sixteen bytes...");
    Bytes wanted(size + kAeadTagSize);
    std::array<uint8_t, 12> nonce{};
    store(&nonce[4], BigEndian<uint64_t>(counter));
    crypto_aead_aes256gcm_encrypt(wanted.data(), nullptr, plain.data(), size, associated.data(),
                                  associated.size(), nullptr, nonce.data(), secret.data());

    const AeadKey key(secret, Cipher::kAes256Gcm);
    Bytes text = plain;
    text.resize(wanted.size());
    key.seal(counter, associated, text);
    Bytes changed = text;
    changed[random() % changed.size()] ^= 1;
    const bool is_right = text == wanted && !key.open(counter, associated, changed) &&
                          !key.open(counter + 1, associated, wanted) &&
                          key.open(counter, associated, text) &&
                          std::ranges::equal(plain, ByteView(text).first(size));
    wrong += is_right ? 0 : 1;
  }
  CHECK(wrong == 0);
}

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
              3,    4,    1,    0x13, 3,    0xe8, 5,    6,    1,    2,    7,    8,   0x11, 0x22,
              0x33, 0x44, 0x55, 0x66, 0x77, 0x88, 0x99, 0xaa, 0xbb, 0xcc, 0xdd, 0xee});
}

TEST_CASE("the replay window agrees with a set of all counters seen") {
  std::mt19937_64 random(Catch::rngSeed());
  ReplayWindow window;
  std::set<uint64_t> seen;
  uint64_t newest = 0;
  for (int i = 0; i < 50'000; ++i) {
    const uint64_t reach = random() % 100 == 0 ? 5000 : 80;
    const uint64_t counter =
        std::max(newest + random() % (2 * reach), reach + reach / 2) - reach - reach / 2;
    const bool fresh = !seen.contains(counter) && counter + ReplayWindow::kSize >= newest;
    if (window.is_fresh(counter) != fresh) FAIL("counter " << counter << " after " << newest);
    if (!fresh) continue;
    window.mark(counter);
    seen.insert(counter);
    newest = std::max(newest, counter);
  }
  CHECK(newest > 10 * ReplayWindow::kSize);
}

TEST_CASE("a token bucket allows its burst, and then its rate") {
  TokenBucket bucket(10, 3);
  const Time now;
  for (int i = 0; i < 3; ++i) CHECK(bucket.take(now));
  CHECK_FALSE(bucket.take(now + 99ms));
  CHECK(bucket.take(now + 100ms));
  CHECK_FALSE(bucket.take(now + 100ms));
}

}  // namespace hopstack
