#include "controlplane/mesh/routing/ssr/ssr.h"

#include "controlplane/mesh/routing/ssr/beacons.h"
#include "controlplane/mesh/routing/ssr/on_demand_route.h"
#include "controlplane/mesh/routing/ssr/question_limit.h"
#include "controlplane/mesh/routing/ssr/ring.h"
#include "controlplane/mesh/runtime/messages.h"

namespace hopstack::ssr {
namespace {

constexpr size_t kMaxRoutes = 4096;
// Of those, how many may be without a path. A scan fills only these places.
constexpr size_t kMaxSearches = 512;
constexpr size_t kMaxNeighboursInSurvey = 32;
constexpr Duration kWaveLasts = 100ms;
constexpr Duration kCachedLinkLifetime = 600s;
constexpr Duration kLifetimeInMovement = 1s;
// When nodes have moved, what is said before these times is soon wrong.
constexpr Duration kLinksSettleIn = 700ms;
constexpr Duration kBeaconsSettleIn = 1600ms;
constexpr Duration kRingSettlesIn = 3s;

class Ssr : public Protocol,
            public KeyRouter,
            public ChurnListener,
            public HelloRider,
            public PathChooser,
            private MessageForwarder::Recipient {
 public:
  Ssr(const Services& services, const Parameters& parameters)
      : services_(services),
        runtime_(services.runtime),
        rules_(parameters.rules),
        cache_(runtime_.self, parameters.cache_size, runtime_.now),
        landmarks_(runtime_.self, rules_.has_landmarks ? parameters.landmarks : 0, parameters.hubs),
        forwarder_(services_, rules_, cache_, landmarks_, *this),
        ring_(runtime_, rules_, cache_, forwarder_, [this] { on_ring_moved(); }),
        beacons_(services_, landmarks_, [this](bool worse) { on_landmarks_changed(worse); }),
        flood_(services_, forwarder_),
        context_{services_,  rules_, cache_,
                 forwarder_, flood_, [this](Address destination) { routes_.erase(destination); }},
        landmarks_changed_(runtime_.now),
        landmarks_timer_(runtime_.timers, [this] { cache_landmarks(); }),
        expiry_timer_(runtime_.timers, [this] { expire(kCachedLinkLifetime); }),
        keys_timer_(runtime_.timers, [this] { services_.routes.on_keys_moved(); }) {
    cache_.is_protected = [this](NodeId node) {
      return ring_.needs_path_to(node) || landmarks_.has(node);
    };
    if (rules_.forgets_links) expiry_timer_.set(runtime_.now + kCachedLinkLifetime);
  }

  void on_neighbour_up(const Neighbour& neighbour) override {
    cache_.set_neighbour(neighbour.id, neighbour.cost);
    beacons_.on_neighbour_up(neighbour);
    ring_.follow_cache();
  }

  void on_neighbour_changed(const Neighbour& neighbour) override {
    cache_.set_neighbour(neighbour.id, neighbour.cost);
    beacons_.on_neighbour_changed(neighbour);
    for (auto& [destination, route] : routes_) route.on_neighbour_changed(neighbour);
    ring_.follow_cache();
  }

  void on_neighbour_down(NodeId neighbour) override {
    cache_.remove_neighbour(neighbour);
    beacons_.on_neighbour_down(neighbour);
    forwarder_.note_broken({runtime_.self, neighbour});
    ring_.follow_cache();
  }

  void on_movement() override {
    if (!rules_.forgets_links) return;
    expire(kLifetimeInMovement);
    beacons_.hold_until(runtime_.now + kLinksSettleIn);
    ring_.hold_until(runtime_.now + kBeaconsSettleIn);
  }

  void on_routing_version(const Neighbour& from, uint32_t version) override {
    beacons_.on_version(from, version);
  }

  void on_message(const Neighbour& from, ByteView bytes) override {
    StackMessage<wire::ssr::Message> message;
    if (!parse_message(bytes, *message, runtime_.drops)) return;
    if (message->has_beacon()) return beacons_.on_beacon(from, message->beacon());
    if (message->has_flood()) return flood_.receive(from, message->flood());
    std::optional<Envelope> envelope = decode(message->envelope());
    if (!envelope) return runtime_.drops.count(Drop::kBadMessage);
    if (!questions_.admit(*envelope)) return;
    forwarder_.receive(from, *std::move(envelope));
    ring_.follow_cache();
  }

  void on_route_wanted(Address destination) override {
    if (route_to(destination) == nullptr && !has_room_for_search()) {
      return services_.routes.give_up(destination, Drop::kTableFull);
    }
    routes_.try_emplace(destination, context_, destination).first->second.on_wanted();
  }

  void on_route_used(Address destination) override {
    if (OnDemandRoute* known = route_to(destination)) known->on_used();
  }

  void on_path_error(const PathError& error) override {
    OnDemandRoute* known = route_to(error.destination);
    if (known == nullptr || error.reason > PathError::Reason::kTooBig) return;
    if (error.reason == PathError::Reason::kBroken && error.far) {
      forwarder_.note_broken({error.near, *error.far});
      ring_.follow_cache();
    }
    known->on_path_stale();
  }

  std::vector<RatedPath> paths_in_use(Address destination) const override {
    const auto known = routes_.find(destination);
    return known != routes_.end() ? known->second.paths_in_use() : std::vector<RatedPath>();
  }

  void on_doubts_changed(Address destination) override {
    if (OnDemandRoute* known = rules_.floods ? route_to(destination) : nullptr)
      known->on_doubts_changed();
  }

  bool is_settled() const override { return ring_.is_settled() && beacons_.is_settled(); }
  Time last_change() const override { return std::max(ring_.last_change(), landmarks_changed_); }
  StateSize state_size() const override { return {cache_.size(), cache_.spare_links()}; }

  std::vector<RouteView> routes() const override {
    std::vector<RouteView> views;
    for (const auto& [destination, route] : routes_) {
      if (auto view = route.view()) views.push_back(*std::move(view));
    }
    return views;
  }

  std::map<std::string, uint64_t> counters() const override {
    std::map<std::string, uint64_t> counters = forwarder_.counters();
    counters["flood"] = flood_.started();
    return counters;
  }
  std::span<const NodeId> cached_nodes() const { return cache_.nodes(); }

  std::map<std::string, std::string> facts() const override {
    const std::optional<NodeId> anchor = landmarks_.anchor();
    return {{"successor", ring_.successor().address().to_string()},
            {"predecessor", ring_.predecessor().address().to_string()},
            {"anchor", anchor.value_or(runtime_.self).address().to_string()},
            {"landmarks", std::to_string(landmarks_.slots().size() - (anchor ? 1 : 0))},
            {"cached_nodes", std::to_string(cache_.size())}};
  }

 private:
  void on_delivery(const Envelope& envelope, const wire::ssr::Body& body) override {
    using enum wire::ssr::Body::KindCase;
    switch (body.kind_case()) {
      case kSuccessorNotification:
        return ring_.on_notification(envelope, body.successor_notification());
      case kSuccessorUpdate: return ring_.on_update(envelope, body.successor_update());
      case kConnectionRequest: return answer(envelope, body.connection_request());
      case kEstablished:
        if (OnDemandRoute* known = route_to(envelope.origin().address())) {
          known->on_established(envelope, body.established());
        }
        return;
      case kUnreachable:
        if (OnDemandRoute* known = route_to(Address(body.unreachable().destination()))) {
          known->on_unreachable(body.unreachable().id());
        }
        return;
      case kKeyed:
        return services_.routes.on_keyed_message(envelope.origin().address(),
                                                 envelope.target.address(), as_bytes(body.keyed()));
      default: return runtime_.drops.count(Drop::kBadMessage);
    }
  }

  void send_to_key(Address key, ByteView message, bool is_repeat) override {
    wire::ssr::Body body;
    body.set_keyed(std::string(as_text(message)));
    forwarder_.send({.seek = Envelope::Seek::kNearest,
                     .target = NodeId(key, 0x80),
                     .is_repeat = is_repeat,
                     .avoid = forwarder_.recently_broken()},
                    body);
  }

  KeyRange held_keys() const override {
    const uint64_t self = runtime_.self.bits();
    if (ring_.successor() == runtime_.self) return {};
    return {NodeId(self - (self - ring_.predecessor().bits()) / 2).address(),
            NodeId(self + (ring_.successor().bits() - self) / 2).address()};
  }

  void on_link_broken(LinkId link) override {
    for (auto& [destination, route] : routes_) route.on_link_broken(link);
  }

  void answer(const Envelope& envelope, const wire::ssr::ConnectionRequest& request) {
    wire::ssr::Body body;
    if (Address(request.destination()) != runtime_.self.address()) {
      body.mutable_unreachable()->set_id(request.id());
      body.mutable_unreachable()->set_destination(request.destination());
      return forwarder_.reply(envelope, body);
    }
    body.mutable_established()->set_id(request.id());
    if (envelope.labelled) accept_way_back(envelope);
    if (request.survey()) describe_surroundings(*body.mutable_established());
    // The answer to a search must get through, so it takes no short cut that may be stale.
    const bool cautious =
        envelope.seek != Envelope::Seek::kNone && envelope.pruning == Envelope::Pruning::kByCache;
    forwarder_.reply(envelope, body,
                     {.pruning = cautious ? Envelope::Pruning::kByNeighbours : envelope.pruning,
                      .labelled = true});
  }

  // The source is about to send here, and an answer will need a route. Others can open only half
  // of the routes in this way.
  void accept_way_back(const Envelope& envelope) {
    const Address source = envelope.origin().address();
    if (routes_.size() >= kMaxRoutes / 2 || source == runtime_.self.address()) return;
    routes_.try_emplace(source, context_, source).first->second.on_way_back(envelope);
  }

  void describe_surroundings(wire::ssr::Established& established) const {
    for (const auto& slot : landmarks_.slots())
      encode(landmarks_.path_of(slot), *established.add_surroundings());
    size_t listed = 0;
    for (const Neighbour& neighbour : services_.links.neighbours()) {
      if (listed++ == kMaxNeighboursInSurvey) break;
      Path path(runtime_.self);
      path.add(neighbour.id, neighbour.cost);
      encode(path, *established.add_surroundings());
    }
  }

  // Beacons come in waves, and the cache need see only what each wave leaves behind. Of the first
  // election it sees only the outcome, or most of it would be paths to nodes that have lost. But it
  // always sees that before the node joins the ring.
  void on_landmarks_changed(bool for_the_worse) {
    landmarks_changed_ = runtime_.now;
    landmarks_timer_.set(std::min(runtime_.now + kWaveLasts, ring_.has_joined()
                                                                 ? landmarks_timer_.deadline()
                                                                 : ring_.joins_by() - 1ns));
    ring_.on_landmarks_changed(landmarks_.anchor(), for_the_worse);
  }

  void cache_landmarks() {
    if (!ring_.has_joined()) landmarks_.shrink();
    for (const auto& slot : landmarks_.slots()) cache_.insert_shortest(landmarks_.path_of(slot));
    for (auto& [destination, route] : routes_) route.on_landmarks_changed();
    ring_.follow_cache();
  }

  // Movement shakes the ring, and mostly leaves it as it was.
  void on_ring_moved() {
    const Time settled = services_.links.last_movement() + kRingSettlesIn;
    settled > runtime_.now ? keys_timer_.set(settled) : services_.routes.on_keys_moved();
  }

  // Beacons vouch for the paths to the landmarks.
  void expire(Duration age) {
    expiry_timer_.set(runtime_.now + kCachedLinkLifetime / 4);
    for (const auto& slot : landmarks_.slots()) cache_.insert_shortest(landmarks_.path_of(slot));
    cache_.expire(age);
    ring_.follow_cache();
  }

  OnDemandRoute* route_to(Address destination) {
    const auto found = routes_.find(destination);
    return found != routes_.end() ? &found->second : nullptr;
  }

  bool has_room_for_search() const {
    if (routes_.size() < kMaxSearches) return true;
    const auto searches =
        std::ranges::count_if(routes_, [](const auto& entry) { return !entry.second.has_path(); });
    return routes_.size() < kMaxRoutes && static_cast<size_t>(searches) < kMaxSearches;
  }

  const Services services_;
  Runtime& runtime_;
  const Rules rules_;
  RouteCache cache_;
  Landmarks landmarks_;
  MessageForwarder forwarder_;
  QuestionLimit questions_{services_};
  Ring ring_;
  Beacons beacons_;
  Flood flood_;
  const OnDemandRoute::Context context_;
  std::map<Address, OnDemandRoute> routes_;
  Time landmarks_changed_;
  Timer landmarks_timer_;
  Timer expiry_timer_;
  Timer keys_timer_;
};

std::unique_ptr<Protocol> make(const Services& services, const Settings& settings) {
  return std::make_unique<Ssr>(
      services, Parameters{.rules = settings.keeps_to_paper() ? kRulesOfPaper : Rules(),
                           .cache_size = static_cast<size_t>(settings.number("cache_size")),
                           .landmarks = static_cast<size_t>(settings.number("landmarks")),
                           .hubs = static_cast<size_t>(settings.number("hubs"))});
}

}  // namespace

ProtocolType protocol_type() {
  return {.name = "ssr",
          .settings = {rules_setting(),
                       {.name = "cache_size", .fallback = 255, .least = 16, .most = 16384},
                       {.name = "landmarks", .fallback = 8, .least = 0, .most = 32},
                       {.name = "hubs", .fallback = 16, .least = 0, .most = 32}},
          .make = make};
}

std::vector<NodeId> cached_nodes_of(const Protocol& protocol) {
  const std::span<const NodeId> nodes = dynamic_cast<const Ssr&>(protocol).cached_nodes();
  return {nodes.begin(), nodes.end()};
}

}  // namespace hopstack::ssr
