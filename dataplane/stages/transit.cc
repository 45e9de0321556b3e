#include "dataplane/stages/transit.h"

#include "dataplane/stages/burst.h"

namespace hopstack {
namespace {

bool is_foreign(const rte_mbuf* frame) {
  return header_in(frame).link.ether_type.get() != kEtherType &&
         frame->data_len >= kEthernetHeaderSize;
}

}  // namespace

// Frames for one port tend to come together, and such a run is queued together.
void TransitStage::process(Mbufs frames, const Ingress& ingress) {
  const Tables& tables = context_.tables();
  rte_mbuf** const end = frames.data() + frames.size();
  PortId& port = last_exits_[index_of(ingress.port)];
  std::array<RouteLookup, kBurst> lookups;
  bool has_lookups = false;

  for (rte_mbuf **run = frames.data(), **next = run; run != end;) {
    RunEnd stop =
        run_by_labels({next, end}, tables, ingress, datapath_.busy_mark(port), datapath_.meter());
    if (stop.frame != end && stop.link == nullptr && tables.routes().size() > 0 &&
        route_is_wanted(buffer_of(*stop.frame), tables, ingress)) {
      RouteLookup* from_here = &lookups[stop.frame - frames.data()];
      if (!std::exchange(has_lookups, true)) begin_lookups({stop.frame, end}, tables, from_here);
      stop = run_by_routes({stop.frame, end}, from_here, tables, ingress, datapath_.busy_mark(port),
                           datapath_);
    }
    if (stop.link != nullptr) datapath_.note_sent(*stop.link, buffer_of(*stop.frame));
    next = stop.frame + (stop.frame != end ? 1 : 0);
    if (stop.link != nullptr && stop.link->port == port) continue;

    egress_.enqueue(port, {run, stop.frame});
    if (stop.link != nullptr) {
      port = stop.link->port;
      run = stop.frame;
    } else {
      run = next = stop.frame != end ? stop.frame + dispatch({stop.frame, end}, ingress) : end;
    }
  }
  if (!ending_.is_empty()) decrypt_.process(ending_.take(), ingress.port);
  if (!foreign_.is_empty()) flows_.process(foreign_.take());
}

size_t TransitStage::dispatch(Mbufs frames, const Ingress& ingress) {
  const Tables& tables = context_.tables();
  size_t count = 0;
  if (context_.port(ingress.port).twin != nullptr) {
    const PortId port = ingress.port;
    for (; count < frames.size() && is_foreign(frames[count]); ++count)
      set_origin(frames[count], {port, header_in(frames[count]).link.source});
    foreign_.add(frames.first(count));
  }
  for (; count < frames.size() && ends_here(buffer_of(frames[count]), tables, ingress); ++count)
    ending_.add(frames[count]);
  if (count > 0) return count;
  Buffer frame = buffer_of(frames[0]);
  egress_.finish(frames[0], frame, datapath_.from_port(frame, ingress));
  return 1;
}

}  // namespace hopstack
