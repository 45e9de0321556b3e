// What a routing protocol is to the node, and what the node offers it.
#pragma once

#include <map>
#include <memory>

#include "controlplane/mesh/paths/path_errors.h"
#include "controlplane/mesh/routing/doubts.h"
#include "controlplane/mesh/routing/key_router.h"
#include "controlplane/mesh/routing/multipath.h"
#include "controlplane/mesh/runtime/motion.h"

namespace hopstack {

// Where a protocol puts what it has found.
class RouteSink {
 public:
  virtual ~RouteSink() = default;

  virtual void set_route(Prefix destinations, Route route) = 0;
  virtual void clear_route(Prefix destinations) = 0;
  virtual bool has_route(Address destination) const = 0;
  // No route will come, so the packets that wait for one get an ICMP error.
  virtual void give_up(Address destination, Drop reason) = 0;
  // For a PathChooser.
  virtual Doubts doubts_about(Address /*destination*/) const { return {}; }

  // These are for a protocol that has a KeyRouter.
  virtual void on_keyed_message(Address from, Address key, ByteView message) = 0;
  virtual void on_keys_moved() = 0;
  virtual bool is_name_query(ByteView /*keyed_message*/) const { return false; }
};

struct Services {
  Runtime& runtime;
  Links& links;
  RouteSink& routes;
};

// A route as the operator sees it. The paths start at this node.
struct RouteView {
  Address destination;
  Route route;
  Path path;
  Path spare_path;
};

// How much a node remembers for routing, apart from its own links and the routes in use.
struct StateSize {
  size_t nodes = 0;
  size_t links = 0;
};

class Protocol : public NeighbourListener {
 public:
  virtual void on_message(const Neighbour& from, ByteView message) = 0;
  // Something waits for a route. This ends in set_route() or give_up(), and may be called again
  // before that.
  virtual void on_route_wanted(Address destination) = 0;
  // Comes about twice a second while the host sends there.
  virtual void on_route_used(Address destination) = 0;
  // A frame of this node's has not got through.
  virtual void on_path_error(const PathError& /*error*/) {}

  // Nothing that it knows of remains to be built or repaired.
  virtual bool is_settled() const = 0;
  // When the structure that it keeps, routes in use aside, last changed.
  virtual Time last_change() const = 0;

  virtual std::vector<RouteView> routes() const = 0;
  virtual std::map<std::string, std::string> facts() const = 0;
  virtual StateSize state_size() const = 0;
  // How many messages it has sent, by their kind.
  virtual std::map<std::string, uint64_t> counters() const = 0;
};

// A protocol may also be a KeyRouter, one of the links' optional listeners, or any of the
// following. See optional_side().

// For a protocol under which the nodes on the way look the destination up.
class HopByHopRouting {
 public:
  enum class Miss : uint8_t {
    kWait,     // until set_route() or give_up(), which may have come already
    kDrop,     // the protocol tells those who need to know
    kDeadEnd,  // drop it and tell the source
  };

  virtual ~HopByHopRouting() = default;

  // What is to become of another's frame for which there is no route.
  virtual Miss on_transit_miss(const Neighbour& /*from*/, Address /*source*/,
                               Address /*destination*/) {
    return Miss::kDrop;
  }
  // Whether a route may be missing only for the moment, so that such a frame is worth salvaging.
  virtual bool is_mending(Address /*destination*/) const { return false; }
  // Another's frame has lost its route, and is about to want a new one from here.
  virtual void on_salvage(Address /*destination*/) {}
  // A route was there without being asked for, and a handshake is about to take it.
  virtual void on_session_wanted(Address /*destination*/) {}
  // See Route::report_use.
  virtual void on_route_busy(Address /*destination*/) {}
  // A frame has run out of hops here.
  virtual void on_loop(Address /*destination*/) {}
};

// For a protocol that can keep a destination's frames off the paths that lose them.
class PathChooser {
 public:
  virtual ~PathChooser() = default;

  // The whole paths that share the flows, the best first. None where the tables choose the way.
  virtual std::vector<RatedPath> paths_in_use(Address /*destination*/) const { return {}; }
  // See RouteSink::doubts_about(). An empty path among them stands for the way of the tables.
  virtual void on_doubts_changed(Address /*destination*/) {}
};

// For a protocol that tells the others of this node's name and course.
class SelfReporter {
 public:
  virtual ~SelfReporter() = default;

  virtual void on_renamed() {}
  virtual void on_motion(const Motion& /*motion*/) {}
};

}  // namespace hopstack
