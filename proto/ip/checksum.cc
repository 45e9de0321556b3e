#include "proto/ip/checksum.h"

#include <netinet/in.h>

#include "proto/base/tuned.h"

namespace hopstack {

// The sum is the same in either byte order, so it is made in the machine's, many words at a time.
HOPSTACK_TUNED Checksum& Checksum::add(ByteView bytes) {
  using Words = uint64_t __attribute__((vector_size(32)));
  Words sums{};
  size_t at = 0;
  for (; at + sizeof(Words) <= bytes.size(); at += sizeof(Words)) {
    Words words;
    std::memcpy(&words, &bytes[at], sizeof words);
    sums += (words & UINT32_MAX) + (words >> 32);
  }
  sum_ += sums[0] + sums[1] + sums[2] + sums[3];
  for (; at + 2 <= bytes.size(); at += 2) sum_ += load<uint16_t>(&bytes[at]);
  if (at < bytes.size()) sum_ += htons(bytes[at] << 8);
  return *this;
}

uint16_t Checksum::sum() const {
  uint64_t folded = sum_;
  while (folded > UINT16_MAX) folded = (folded & UINT16_MAX) + (folded >> 16);
  return ntohs(folded);
}

}  // namespace hopstack
