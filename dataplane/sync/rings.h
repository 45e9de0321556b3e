// The rte_rings between threads. Each has one producer and one consumer, which is the only mode
// that is safe when threads can be preempted.
#pragma once

#include <rte_ring.h>

#include <cstdlib>
#include <memory>

#include "dataplane/ports/mbufs.h"

namespace hopstack {

class Ring {
 public:
  // `count` is a power of two.
  // DPDK 24.11 declares its own function for the size without C linkage.
  Ring(unsigned element_size, unsigned count)
      : ring_(static_cast<rte_ring*>(std::aligned_alloc(
            RTE_CACHE_LINE_SIZE,
            RTE_CACHE_LINE_ROUNDUP(sizeof(rte_ring) + size_t{element_size} * count)))) {
    rte_ring_init(ring_.get(), "hopstack", count, RING_F_SP_ENQ | RING_F_SC_DEQ);
  }

  rte_ring* get() const { return ring_.get(); }
  bool is_empty() const { return rte_ring_empty(ring_.get()) != 0; }

 private:
  struct Free {
    void operator()(rte_ring* ring) const { std::free(ring); }
  };
  std::unique_ptr<rte_ring, Free> ring_;
};

class MbufRing : public Ring {
 public:
  explicit MbufRing(unsigned count) : Ring(sizeof(void*), count) {}

  unsigned count() const { return rte_ring_count(get()); }
  unsigned room() const { return rte_ring_free_count(get()); }
  // Returns those that have not fitted.
  Mbufs push(Mbufs mbufs) {
    return mbufs.subspan(rte_ring_sp_enqueue_burst(get(), reinterpret_cast<void**>(mbufs.data()),
                                                   mbufs.size(), nullptr));
  }
  // Returns how many it has added to the batch.
  unsigned pop(Batch& batch, unsigned most) {
    std::array<rte_mbuf*, kBurst> mbufs;
    const unsigned count =
        rte_ring_sc_dequeue_burst(get(), reinterpret_cast<void**>(mbufs.data()), most, nullptr);
    batch.add({mbufs.data(), count});
    return count;
  }
};

// Carries a header and some bytes, in as many cache lines as they need. Copying them keeps mbufs
// from ever leaving the lcores, so the control plane can neither leak nor starve the pool.
template <typename Header>
class MessageRing {
 public:
  struct alignas(64) Message {
    Header header;
    uint16_t size;
    std::array<uint8_t, BufferStorage::kCapacity> room;

    ByteView bytes() const { return {room.data(), size}; }
  };

  MessageRing() : ring_(kLine, kLines) {}

  bool is_empty() const { return ring_.is_empty(); }

  [[nodiscard]] bool push(const Header& header, ByteView bytes) {
    Message message;
    if (bytes.size() > message.room.size()) return false;
    message.header = header;
    message.size = static_cast<uint16_t>(bytes.size());
    copy_bytes(bytes, message.room.data());
    return rte_ring_sp_enqueue_bulk_elem(ring_.get(), &message, kLine, lines_for(message),
                                         nullptr) != 0;
  }

  [[nodiscard]] bool pop(Message& message) {
    if (rte_ring_sc_dequeue_elem(ring_.get(), &message, kLine) != 0) return false;
    // The rest was put in together with the first line.
    rte_ring_sc_dequeue_bulk_elem(ring_.get(), reinterpret_cast<uint8_t*>(&message) + kLine, kLine,
                                  lines_for(message) - 1, nullptr);
    return true;
  }

 private:
  static constexpr unsigned kLine = 64;
  static constexpr unsigned kLines = 8192;
  static_assert(std::is_trivially_copyable_v<Header> && offsetof(Message, room) <= kLine);

  static unsigned lines_for(const Message& message) {
    return (offsetof(Message, room) + message.size + kLine - 1) / kLine;
  }

  Ring ring_;
};

}  // namespace hopstack
