// The forwarding step over a run of mbufs: frames that follow each other and leave by one port.
// Nearly all of an lcore's own time in transit is spent here.
#pragma once

#include <rte_mbuf.h>

#include "dataplane/datapath.h"

namespace hopstack {

inline Buffer buffer_of(rte_mbuf* mbuf) {
  auto* room = static_cast<uint8_t*>(mbuf->buf_addr);
  return {room + mbuf->data_off, mbuf->data_len, room, room + mbuf->buf_len};
}

inline void fit(rte_mbuf* mbuf, const Buffer& buffer) {
  mbuf->data_off = buffer.data - buffer.room_begin;
  mbuf->pkt_len = mbuf->data_len = buffer.size;
}

using RouteLookup = PrefixMap<RouteEntry>::Lookup;

struct RunEnd {
  rte_mbuf** frame;       // the first that is not of the run
  const LinkEntry* link;  // for which it is ready; or null, and it is as it came
};

// Each forwards frames for as long as their links have `busy_mark`: the first by their labels, and
// the second by their routes.
RunEnd run_by_labels(std::span<rte_mbuf*> frames, const Tables& tables, const Ingress& ingress,
                     uint32_t busy_mark);
RunEnd run_by_routes(std::span<rte_mbuf*> frames, const RouteLookup* lookups, const Tables& tables,
                     const Ingress& ingress, uint32_t busy_mark, Datapath& datapath);

// Memory is asked for the routes of all the frames before it is waited for. There has to be a
// route.
void begin_lookups(std::span<rte_mbuf*> frames, const Tables& tables, RouteLookup* lookups);

}  // namespace hopstack
