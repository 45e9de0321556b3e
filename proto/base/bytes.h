// Byte strings, and the big-endian integers that stand in them.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <string_view>
#include <vector>

namespace hopstack {

using Bytes = std::vector<uint8_t>;
using ByteView = std::span<const uint8_t>;
using ByteSpan = std::span<uint8_t>;

inline ByteView as_bytes(std::string_view text) {
  return {reinterpret_cast<const uint8_t*>(text.data()), text.size()};
}

inline std::string_view as_text(ByteView bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

inline Bytes copy_of(ByteView bytes) { return {bytes.begin(), bytes.end()}; }

// Returns the end of the copy. GCC 12's std::ranges::copy takes a span a byte at a time.
inline uint8_t* copy_bytes(ByteView bytes, uint8_t* to) {
  return std::copy_n(bytes.data(), bytes.size(), to);
}

inline void append(Bytes& to, ByteView more) {
  to.resize(to.size() + more.size());
  std::copy_backward(more.begin(), more.end(), to.end());
}

// These write and read a T as it lies in memory, at any alignment.
template <typename T>
void store(void* to, const T& value) {
  std::memcpy(to, &value, sizeof value);
}

template <typename T>
T load(const void* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

// An integer in network byte order. It has no alignment, so headers made of it need no packing.
template <typename T, size_t Size = sizeof(T)>
class BigEndian {
 public:
  BigEndian() = default;
  constexpr BigEndian(T value) {  // NOLINT(google-explicit-constructor): stands in for a T
    if constexpr (Size == sizeof(T)) {
      bytes_ = std::bit_cast<decltype(bytes_)>(swapped(value));
    } else {
      for (size_t i = 0; i < Size; ++i)
        bytes_[i] = static_cast<uint8_t>(value >> 8 * (Size - 1 - i));
    }
  }

  constexpr T get() const {
    if constexpr (Size == sizeof(T)) {
      return swapped(std::bit_cast<T>(bytes_));
    } else {
      T value = 0;
      for (size_t i = 0; i < Size; ++i) value = value << 8 | bytes_[i];
      return value;
    }
  }

  bool operator==(const BigEndian&) const = default;

 private:
  static constexpr T swapped(T value) {
    static_assert(std::endian::native == std::endian::little);
    if constexpr (sizeof(T) == 2)
      return static_cast<T>(__builtin_bswap16(static_cast<uint16_t>(value)));
    if constexpr (sizeof(T) == 4)
      return static_cast<T>(__builtin_bswap32(static_cast<uint32_t>(value)));
    return static_cast<T>(__builtin_bswap64(static_cast<uint64_t>(value)));
  }

  std::array<uint8_t, Size> bytes_;
};

template <typename T>
ByteView bytes_of(const T& header) {
  return {reinterpret_cast<const uint8_t*>(&header), sizeof header};
}

}  // namespace hopstack
