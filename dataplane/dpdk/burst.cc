#include "dataplane/dpdk/burst.h"

#include "dataplane/precedent.h"
#include "dataplane/tuned.h"

namespace hopstack {

HOPSTACK_TUNED RunEnd run_by_labels(std::span<rte_mbuf*> frames, const Tables& tables,
                                    const Ingress& arrival, uint32_t busy_mark) {
  // Copies, which the compiler knows that no frame can overwrite.
  const Ingress ingress = arrival;
  const std::span<const LinkEntry> links = tables.links();
  rte_mbuf** next = frames.data();
  rte_mbuf** const end = next + frames.size();
  const auto data_of = [](rte_mbuf** mbuf) { return rte_pktmbuf_mtod(*mbuf, uint8_t*); };
  const auto goes_on = [busy_mark](const LinkEntry* link) {
    return link != nullptr && __atomic_load_n(&link->busy_mark, __ATOMIC_RELAXED) == busy_mark;
  };

  // A precedent that no frame follows shows that the burst is a mixed one.
  for (bool is_followed = true; is_followed && next != end;) {
    Precedent precedent(data_of(next), (*next)->data_len);
    const LinkEntry* link = try_transit(data_of(next), (*next)->data_len, links, ingress);
    if (!goes_on(link)) [[unlikely]]
      return {next, link};
    precedent.note_outcome(data_of(next), static_cast<Label>(link - links.data()));
    rte_mbuf** const first = ++next;
    while (next != end && precedent.repeat_on(data_of(next), (*next)->data_len)) ++next;
    is_followed = next != first;
  }
  for (; next != end; ++next) {
    const LinkEntry* link = try_transit(data_of(next), (*next)->data_len, links, ingress);
    if (!goes_on(link)) [[unlikely]]
      return {next, link};
  }
  return {end, nullptr};
}

HOPSTACK_TUNED RunEnd run_by_routes(std::span<rte_mbuf*> frames, const RouteLookup* lookups,
                                    const Tables& tables, const Ingress& arrival,
                                    uint32_t busy_mark, Datapath& datapath) {
  const Ingress ingress = arrival;
  const std::span<const LinkEntry> links = tables.links();
  const Address self = tables.self();
  for (rte_mbuf*& mbuf : frames) {
    Buffer frame = buffer_of(mbuf);
    const Address destination = frame.header().destination();
    if (destination == self) [[unlikely]]
      return {&mbuf, nullptr};
    const RouteEntry* route = tables.routes().longest_match(destination, *lookups++);
    const LinkEntry* link = route != nullptr ? try_route(frame, *route, links, ingress) : nullptr;
    if (link == nullptr) [[unlikely]]
      return {&mbuf, nullptr};
    fit(mbuf, frame);
    datapath.note_busy(*route, frame.header());
    if (__atomic_load_n(&link->busy_mark, __ATOMIC_RELAXED) != busy_mark) [[unlikely]]
      return {&mbuf, link};
  }
  return {frames.data() + frames.size(), nullptr};
}

HOPSTACK_TUNED void begin_lookups(std::span<rte_mbuf*> frames, const Tables& tables,
                                  RouteLookup* __restrict lookups) {
  for (const rte_mbuf* mbuf : frames)
    *lookups++ = tables.routes().begin_lookup(rte_pktmbuf_mtod(mbuf, FrameHeader*)->destination());
}

}  // namespace hopstack
