// DPDK's packet buffers: a batch of them, and one of them as a Buffer.
#pragma once

#include <rte_mbuf.h>

#include "dataplane/forward/buffer.h"
#include "dataplane/ports/port.h"

namespace hopstack {

// As many frames as an lcore takes or sends at a time.
// Bursts of 16, 32 and 128 reach 0.89, 0.96 and 0.99 of the rate in transit.
inline constexpr uint16_t kBurst = 64;

class Batch {
 public:
  size_t size() const { return size_; }
  bool is_empty() const { return size_ == 0; }
  bool is_full() const { return size_ == kBurst; }

  void add(rte_mbuf* mbuf) { mbufs_[size_++] = mbuf; }
  void add(Mbufs mbufs) {
    std::copy_n(mbufs.data(), mbufs.size(), &mbufs_[size_]);
    size_ += mbufs.size();
  }
  // Leaves the batch empty. What it returns is good until the next add().
  Mbufs take() { return {mbufs_.data(), std::exchange(size_, 0)}; }

 private:
  unsigned size_ = 0;
  std::array<rte_mbuf*, kBurst> mbufs_;
};

inline ByteSpan bytes_in(const rte_mbuf* mbuf) {
  return {rte_pktmbuf_mtod(mbuf, uint8_t*), mbuf->data_len};
}

// Whatever the size of the frame, an mbuf has so many bytes to read.
inline FrameHeader& header_in(const rte_mbuf* mbuf) {
  return *rte_pktmbuf_mtod(mbuf, FrameHeader*);
}

inline Buffer buffer_of(rte_mbuf* mbuf) {
  auto* room = static_cast<uint8_t*>(mbuf->buf_addr);
  return {room + mbuf->data_off, mbuf->data_len, room, room + mbuf->buf_len};
}

inline void set_extent(rte_mbuf* mbuf, const Buffer& buffer) {
  mbuf->data_off = buffer.data - buffer.room_begin;
  mbuf->pkt_len = mbuf->data_len = buffer.size;
}

inline void free_mbufs(Mbufs mbufs) { rte_pktmbuf_free_bulk(mbufs.data(), mbufs.size()); }

inline void drop_mbufs(Mbufs mbufs, Drop reason, DropCounters& drops) {
  if (mbufs.empty()) return;
  drops.count(reason, mbufs.size());
  free_mbufs(mbufs);
}

// Null, and a counted drop, if the two parts together get no mbuf.
inline rte_mbuf* copy_into_mbuf(PortContext& context, ByteView first, ByteView second = {}) {
  const size_t size = first.size() + second.size();
  const bool fits = size <= BufferStorage::kCapacity;
  rte_mbuf* mbuf = fits ? rte_pktmbuf_alloc(context.pool) : nullptr;
  if (mbuf == nullptr) {
    context.drops.count(fits ? Drop::kNoBuffer : Drop::kOversized);
    return nullptr;
  }
  mbuf->pkt_len = mbuf->data_len = size;
  copy_bytes(second, copy_bytes(first, bytes_in(mbuf).data()));
  return mbuf;
}

// Copies what a socket or a TAP has brought into mbufs, and hands them on a batch at a time.
class RxBatcher {
 public:
  RxBatcher(PortContext& context, Port::Take take) : context_(context), take_(take) {}

  void add(ByteView first, ByteView second) {
    ++count_;
    if (rte_mbuf* mbuf = copy_into_mbuf(context_, first, second)) batch_.add(mbuf);
    if (batch_.is_full()) flush();
  }
  void drop(Drop reason) {
    ++count_;
    context_.drops.count(reason);
  }
  // For the frames that follow.
  void set_way_back(const UdpPath& way_back) {
    flush();
    way_back_ = way_back;
  }

  // Returns the count.
  unsigned flush() {
    if (!batch_.is_empty()) take_(batch_.take(), way_back_ ? &*way_back_ : nullptr);
    return count_;
  }
  unsigned count() const { return count_; }

 private:
  PortContext& context_;
  const Port::Take take_;
  std::optional<UdpPath> way_back_;
  unsigned count_ = 0;
  Batch batch_;
};

}  // namespace hopstack
