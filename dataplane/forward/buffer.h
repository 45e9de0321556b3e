// A frame or packet in memory that someone else owns: an mbuf, or a vector in the simulator.
#pragma once

#include <algorithm>

#include "proto/wire/frame.h"

namespace hopstack {

struct Buffer {
  uint8_t* data;
  size_t size;
  uint8_t* room_begin;
  uint8_t* room_end;

  ByteSpan bytes() const { return {data, size}; }
  FrameHeader& header() const { return *reinterpret_cast<FrameHeader*>(data); }

  // Makes the `old_size` bytes at `offset` into `new_size` bytes of any content. What lies before
  // them moves if there is headroom, since that is a header and the rest is a payload.
  [[nodiscard]] bool resize_part(size_t offset, size_t old_size, size_t new_size) {
    const ptrdiff_t growth = static_cast<ptrdiff_t>(new_size) - static_cast<ptrdiff_t>(old_size);
    if (growth <= data - room_begin) {
      if (offset > 0) std::memmove(data - growth, data, offset);
      data -= growth;
    } else if (growth <= room_end - (data + size)) {
      std::memmove(data + offset + new_size, data + offset + old_size, size - offset - old_size);
    } else {
      return false;
    }
    size += growth;
    return true;
  }
};

// Room for any frame or packet, with headroom as in an mbuf.
class BufferStorage {
 public:
  static constexpr size_t kHeadroom = 128;
  static constexpr size_t kCapacity = 2048;

  // A buffer that holds `content`, which must not be longer than kCapacity.
  Buffer fill(ByteView content) {
    Buffer buffer{bytes_.data() + kHeadroom, content.size(), bytes_.begin(), bytes_.end()};
    copy_bytes(content, buffer.data);
    return buffer;
  }

 private:
  std::array<uint8_t, kHeadroom + kCapacity> bytes_;
};

}  // namespace hopstack
