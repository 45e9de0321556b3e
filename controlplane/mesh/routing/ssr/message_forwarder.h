// The paper's section IV-B: moves envelopes along their legs and, where one seeks an address,
// appends the next leg from the cache. It also reports the links that it finds broken.
#pragma once

#include "controlplane/mesh/routing/broken_links.h"
#include "controlplane/mesh/routing/protocol.h"
#include "controlplane/mesh/routing/ssr/codec.h"
#include "controlplane/mesh/routing/ssr/landmarks.h"
#include "controlplane/mesh/routing/ssr/parameters.h"
#include "controlplane/mesh/routing/ssr/route_cache.h"

namespace hopstack::ssr {

class MessageForwarder {
 public:
  class Recipient {
   public:
    virtual ~Recipient() = default;
    // The envelope's trail ends here. This can come from within send().
    virtual void on_delivery(const Envelope& envelope, const wire::ssr::Body& body) = 0;
    virtual void on_link_broken(LinkId link) = 0;
  };

  MessageForwarder(const Services& services, const Rules& rules, RouteCache& cache,
                   const Landmarks& landmarks, Recipient& recipient);

  // The leg, if it is given, starts at this node.
  void send(Envelope envelope, const wire::ssr::Body& body);
  void reply(const Envelope& to, const wire::ssr::Body& body, Envelope envelope = {});
  void receive(const Neighbour& from, Envelope envelope);

  // This node has reason of its own to hold the link broken.
  void note_broken(LinkId link);
  std::vector<LinkId> recently_broken() const { return broken_.shunned(runtime_.now); }
  // The messages that began at this node.
  std::map<std::string, uint64_t> counters() const;

 private:
  void advance(Envelope& envelope);
  bool steer(Envelope& envelope);
  NodeId closest(const Envelope& envelope) const;
  NodeId nearest_on_the_way(const Envelope& envelope) const;
  void learn_trail(Envelope& envelope);
  void deliver(Envelope& envelope);
  bool salvage(Envelope& envelope);
  void forget(LinkId link);

  Runtime& runtime_;
  Links& links_;
  const Rules& rules_;
  RouteCache& cache_;
  const Landmarks& landmarks_;
  Recipient& recipient_;
  BrokenLinks broken_{Envelope::kMaxAvoided / 2};
  std::array<uint32_t, wire::ssr::Body::kKeyed + 1> sent_{};  // by kind
};

}  // namespace hopstack::ssr
