// What the fuzz targets share.
#pragma once

#include <cstdio>
#include <cstdlib>

#include "proto/base/bytes.h"

void fuzz_config(hopstack::ByteView input);
void fuzz_control(hopstack::ByteView input);
void fuzz_edge(hopstack::ByteView input);
void fuzz_flow(hopstack::ByteView input);
void fuzz_forward(hopstack::ByteView input);
void fuzz_host(hopstack::ByteView input);
void fuzz_members(hopstack::ByteView input);
void fuzz_topology(hopstack::ByteView input);

inline void expect(bool condition, const char* what) {
  if (condition) return;
  std::fprintf(stderr, "expected that %s\n", what);
  std::abort();
}

// Takes up to `count` bytes off the front.
inline hopstack::ByteView take(hopstack::ByteView& input, size_t count) {
  const hopstack::ByteView front = input.first(std::min(count, input.size()));
  input = input.subspan(front.size());
  return front;
}

inline uint8_t take_byte(hopstack::ByteView& input) {
  return input.empty() ? 0 : take(input, 1)[0];
}
