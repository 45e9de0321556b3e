// How many bytes one lcore has received over each link. Any thread may read them.
//
// A long burst shows that the lcore is busy. One of its frames then stands for all, and another
// the next time, so that transit pays next to nothing.
#pragma once

#include "dataplane/ports/mbufs.h"

namespace hopstack {

class LinkMeter {
 public:
  void count(Mbufs frames) {
    if (frames.size() >= kSampleFrom) return add(frames[++turn_ % kSampleFrom], frames.size());
    for (const rte_mbuf* frame : frames) add(frame, 1);
  }
  uint64_t bytes(Label link) const {
    return index_of(link) < bytes_.size() ? bytes_[index_of(link)].get() : 0;
  }

 private:
  static constexpr size_t kSampleFrom = 8;

  void add(const rte_mbuf* frame, size_t weight) {
    const LinkHeader& link = header_in(frame).link;
    if (link.ether_type.get() == kEtherType && index_of(link.label.get()) < bytes_.size())
      bytes_[index_of(link.label.get())].add(frame->data_len * weight);
  }

  size_t turn_ = 0;
  std::array<Counter, 4096> bytes_;
};

}  // namespace hopstack
