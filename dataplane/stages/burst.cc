#include "dataplane/stages/burst.h"

#include "dataplane/forward/header_prediction.h"
#include "proto/base/tuned.h"

namespace hopstack {
namespace {

// Out of line, so that the loop that seldom needs it keeps its registers.
[[gnu::noinline, gnu::cold]] const RouteEntry* unlikely_route(Address destination,
                                                              const Tables& tables) {
  return destination != tables.self() ? tables.route(destination) : nullptr;
}

}  // namespace

HOPSTACK_TUNED RunEnd run_by_labels(Mbufs frames, const Tables& tables, const Ingress& arrival,
                                    uint32_t busy_mark, LinkMeter& meter) {
  // Copies, which the compiler knows that no frame can overwrite.
  const Ingress ingress = arrival;
  const std::span<const LinkEntry> links = tables.links();
  rte_mbuf** next = frames.data();
  rte_mbuf** const end = next + frames.size();
  const auto data_of = [](rte_mbuf** mbuf) { return rte_pktmbuf_mtod(*mbuf, uint8_t*); };
  LinkMeter::Counts* const counts = meter.data();
  const auto is_told_of = [busy_mark](const LinkEntry* link) {
    return __atomic_load_n(&link->busy_mark, __ATOMIC_RELAXED) == busy_mark;
  };

  // A prediction that no frame follows shows that the burst is a mixed one.
  for (bool predicts = true; next != end;) {
    const size_t size = (*next)->data_len;
    const size_t from = index_of(header_in(*next).link.label.get());
    std::optional<HeaderPrediction> prediction;
    if (predicts) prediction.emplace(data_of(next), size);
    const LinkEntry* link = try_transit(data_of(next), size, links, ingress);
    if (link == nullptr || !is_told_of(link)) [[unlikely]] {
      if (link != nullptr) counts[from].received.add(size);
      return {next, link};
    }
    rte_mbuf** const first = next++;
    if (predicts) {
      prediction->note_outcome(data_of(first), static_cast<Label>(link - links.data()));
      while (next != end && prediction->repeat_on(data_of(next), (*next)->data_len)) ++next;
      predicts = next != first + 1;
    }
    counts[from].received.add(size * (next - first));
    counts[link - links.data()].sent.add(size * (next - first));
  }
  return {end, nullptr};
}

HOPSTACK_TUNED RunEnd run_by_routes(Mbufs frames, const RouteLookup* lookups, const Tables& tables,
                                    const Ingress& arrival, uint32_t busy_mark,
                                    Datapath& datapath) {
  const std::span<const LinkEntry> links = tables.links();
  rte_mbuf** next = frames.data();
  rte_mbuf** const end = next + frames.size();
  LinkMeter::Counts* const counts = datapath.meter().data();
  while (next != end) {
    Buffer frame = buffer_of(*next);
    if (!needs_route(frame.header(), frame.size, links, arrival)) break;
    const RoutePrediction prediction(frame);
    Counter& received = datapath.meter()[frame.header().link.label.get()].received;
    do {
      const RouteEntry* route = PrefixMap<RouteEntry>::likely_match(*lookups++);
      if (route == nullptr) [[unlikely]] {
        route = unlikely_route(frame.header().destination(), tables);
        if (route == nullptr) return {next, nullptr};
      }
      const Buffer arrived = frame;
      const LinkEntry* link = try_route(frame, *route, links);
      if (link == nullptr) [[unlikely]]
        return {next, nullptr};
      received.add(arrived.size);
      if (frame.data != arrived.data || frame.size != arrived.size) set_extent(*next, frame);
      datapath.note_busy(*route, frame.header());
      if (__atomic_load_n(&link->busy_mark, __ATOMIC_RELAXED) != busy_mark) [[unlikely]]
        return {next, link};
      counts[link - links.data()].sent.add(frame.size);
      if (++next == end) break;
      frame = buffer_of(*next);
    } while (__builtin_expect(prediction.holds_for(frame), true));
  }
  return {next, nullptr};
}

HOPSTACK_TUNED void begin_lookups(Mbufs frames, const Tables& tables,
                                  RouteLookup* __restrict lookups) {
  const Address self = tables.self();
  for (const rte_mbuf* mbuf : frames) {
    const Address destination = rte_pktmbuf_mtod(mbuf, FrameHeader*)->destination();
    *lookups = tables.routes().begin_lookup(destination);
    if (destination == self) [[unlikely]]
      lookups->abandon();
    ++lookups;
  }
}

}  // namespace hopstack
