#include "controlplane/mesh/routing/cluster/cluster.h"

#include "controlplane/mesh/routing/cluster/clone_search.h"
#include "controlplane/mesh/routing/cluster/formation.h"
#include "controlplane/mesh/routing/cluster/link_grades.h"
#include "controlplane/mesh/routing/cluster/searches.h"
#include "controlplane/mesh/routing/route_timeouts.h"
#include "controlplane/mesh/runtime/messages.h"

namespace hopstack::cluster {
namespace {

// A frame can overtake the RouteMessage that sets up its route. A slow link adds its round trip.
constexpr Duration kSetupMayLag = 15ms;

class Cluster : public Protocol,
                public HopByHopRouting,
                public ChurnListener,
                public HelloRider,
                private Requests::Listener {
 public:
  Cluster(const Services& services, Formation::Pins pins)
      : services_(services),
        runtime_(services.runtime),
        sender_(services.links),
        around_(runtime_.self),
        grades_(services_, around_, [this](NodeId id) { on_grade_changed(id); }),
        formation_(services_, around_, sender_, std::move(pins), [this] { on_cluster_changed(); }),
        table_(services_, around_, sender_, [this](Address destination) { on_lost(destination); }),
        requests_(runtime_, around_, sender_, *this),
        route_setup_(runtime_, around_, sender_, requests_, table_, cache_),
        searches_(services_, around_, table_, requests_, route_setup_),
        clone_search_(runtime_, around_, requests_),
        timeouts_(runtime_, kSetupMayLag, [this](Address destination, const auto& askers) {
          refuse(destination, askers);
        }) {}

  void on_neighbour_up(const Neighbour& neighbour) override {
    around_.set_link(neighbour.id, neighbour.cost);
    grades_.on_new_link(neighbour.id);
    formation_.on_neighbour_up(neighbour);
    clone_search_.on_cluster_changed();
    const Address address = neighbour.id.address();
    if (table_.find(address) != nullptr || searches_.is_asking_for(address))
      table_.set_direct(address);
  }

  void on_neighbour_changed(const Neighbour& neighbour) override {
    around_.set_link(neighbour.id, neighbour.cost);
    formation_.reconsider();
    table_.on_neighbour_changed(neighbour, false);
    grades_.on_cost_changed();
  }

  void on_neighbour_down(NodeId neighbour) override {
    around_.remove(neighbour);
    table_.on_neighbour_down(neighbour);
    grades_.on_cost_changed();
    formation_.reconsider();
    // Requests or replies may have been lost on that link, and would now take another.
    services_.links.hellos().on_link_change();
  }

  void on_mesh_changed() override { searches_.on_mesh_changed(); }

  void on_routing_version(const Neighbour& from, uint32_t version) override {
    formation_.on_version(from, version);
  }

  void on_message(const Neighbour& from, ByteView bytes) override {
    wire::cluster::Message message;
    if (!parse_message(bytes, message, runtime_.drops)) return;
    if (message.has_presence()) return on_presence(from, message.presence());
    if (message.has_walk()) return on_route_message(from, std::move(*message.mutable_walk()));
    if (message.has_unreachable()) return on_unreachable(from, message.unreachable());
    if (!message.has_request()) return runtime_.drops.count(Drop::kBadMessage);
    if (!message.request().name().empty())
      clone_search_.on_other_search(NodeId(message.request().source()));
    requests_.receive(from, std::move(*message.mutable_request()));
  }

  // Section 7.1.1.
  void on_route_wanted(Address destination) override {
    if (table_.set_direct(destination)) return;
    const RouteTable::Entry* entry = table_.find(destination);
    const bool is_broken = entry != nullptr && entry->state == RouteTable::State::kNeedRepair;
    if (is_broken && route_setup_.repair(runtime_.self.address(), destination, std::nullopt))
      return;
    searches_.on_wanted(destination);
  }

  Miss on_transit_miss(const Neighbour& from, Address source, Address destination) override {
    if (table_.valid(destination) != nullptr || table_.set_direct(destination)) {
      table_.add_upstream(destination, from.id);
      return Miss::kWait;
    }
    const RouteTable::Entry* entry = table_.find(destination);
    const bool is_broken = entry != nullptr && entry->state == RouteTable::State::kNeedRepair;
    const Duration link_lag = services_.links.link_to(from.id).round_trip().recent();
    const bool waits = is_broken ? route_setup_.repair(source, destination, from.id)
                                 : timeouts_.start(destination, from.id, link_lag);
    return waits ? Miss::kWait : Miss::kDrop;
  }

  void on_salvage(Address destination) override { table_.note_lost(destination); }
  bool is_mending(Address destination) const override { return table_.has_just_lost(destination); }

  void on_route_used(Address destination) override { searches_.on_used(destination); }
  void on_route_busy(Address destination) override { table_.on_used(destination); }
  // A route message that was lost halfway can leave one.
  void on_loop(Address destination) override { table_.withdraw(destination); }

  bool is_settled() const override { return formation_.is_settled(); }
  Time last_change() const override { return formation_.last_change(); }
  std::map<std::string, uint64_t> counters() const override { return sender_.counters(); }

  StateSize state_size() const override {
    StateSize size{.nodes = around_.gateways().size() + cache_.entries().size()};
    for (const auto& [id, peer] : around_.peers()) size.links += peer.reach.size();
    return size;
  }

  std::vector<RouteView> routes() const override {
    std::vector<RouteView> views;
    for (const auto& [destination, entry] : table_.entries()) {
      if (entry.state != RouteTable::State::kValid) continue;
      Path path(runtime_.self);
      path.add(entry.next_hop, around_.peer(entry.next_hop)->cost);
      views.push_back({destination, table_.route_of(entry), path});
    }
    return views;
  }

  std::map<std::string, std::string> facts() const override {
    return {{"role", std::string(role())},
            {"head", around_.head() ? around_.head()->address().to_string() : ""},
            {"neighbouring_clusters", std::to_string(around_.gateways().size())}};
  }

  View view(Time now) const {
    View view{.role = role(), .head = around_.head()};
    for (const auto& [id, peer] : around_.peers()) {
      if (around_.is_member(peer)) view.members.push_back(id);
    }
    for (const auto& [cluster, ways] : around_.gateways()) {
      std::set<NodeId> gateways;
      for (const GatewayLink& way : ways)
        gateways.insert(around_.is_head() && way.is_own_link ? runtime_.self : way.via);
      view.gateways[cluster] = {gateways.begin(), gateways.end()};
    }
    for (const auto& [destination, cached] : cache_.entries()) {
      if (now < cached.until)
        view.cached_routes.push_back({destination, cached.heads, cached.until - now});
    }
    list_routes(now, view.routes);
    return view;
  }

 private:
  void on_request(const Request& request) override {
    if (NodeId(request.source()).address() != runtime_.self.address())
      return route_setup_.reply_to(request);
    clone_search_.on_found(request.name());
  }

  bool answer_from_cache(const Request& request) override {
    const NodeId source(request.source());
    const Address destination(request.destination());
    const Heads* heads = cache_.find(runtime_.now, destination);
    if (heads == nullptr || request.fresh()) return false;
    if (source == runtime_.self) {
      searches_.on_cached(destination, Heads(*heads));
      return true;
    }
    RouteMessage cached;
    cached.set_kind(RouteMessage::CACHED);
    cached.set_source(source.address().bits());
    cached.set_destination(destination.bits());
    encode(*heads, *cached.mutable_heads());
    sender_.send(source, cached);
    return true;
  }

  // A bad link is taken without a search only as long as it lies within the cluster.
  void on_presence(const Neighbour& from, const wire::cluster::Presence& presence) {
    const auto is_direct = [&] { return around_.direct_to(from.id.address()) != nullptr; };
    const bool was_direct = is_direct();
    formation_.on_presence(from, presence);
    if (was_direct && !is_direct()) table_.on_neighbour_changed(from, true);
  }

  void on_route_message(const Neighbour& from, RouteMessage route_message) {
    if (!RouteMessage::Kind_IsValid(route_message.kind()) ||
        route_message.kind() == RouteMessage::KIND_UNSPECIFIED) {
      return runtime_.drops.count(Drop::kBadMessage);
    }
    const Address source(route_message.source());
    const Address destination(route_message.destination());
    if (route_message.kind() == RouteMessage::CACHED)
      return searches_.on_cached(destination, decode(route_message.heads()));
    route_setup_.receive(from, std::move(route_message));
    searches_.on_news(source);
    searches_.on_news(destination);
  }

  void on_unreachable(const Neighbour& from, const wire::cluster::Unreachable& message) {
    const Address source(message.source());
    const Address destination(message.destination());
    if (source == Address()) return table_.on_unreachable(from.id, destination);
    if (source == runtime_.self.address()) return on_lost(destination);
    if (refusals_.take(runtime_.now)) route_setup_.refuse_set_up(source, destination);
  }

  void on_grade_changed(NodeId id) {
    formation_.reconsider();
    table_.on_neighbour_changed(*services_.links.neighbour(id), !around_.peer(id)->is_good);
  }

  void on_lost(Address destination) {
    cache_.forget(destination);
    searches_.on_lost(destination);
  }

  // Section 7.5.1.
  void refuse(Address destination, const std::vector<NodeId>& askers) {
    const bool has_expired =
        table_.find(destination) != nullptr && table_.valid(destination) == nullptr;
    if (has_expired) route_setup_.repair(Address(), destination, askers.front());
    if (table_.valid(destination) != nullptr) return;
    table_.withdraw(destination, askers);
    if (is_mending(destination)) return searches_.on_wanted(destination);
    if (!searches_.is_asking_for(destination))
      services_.routes.give_up(destination, Drop::kNoRoute);
  }

  // Section 8.
  void on_cluster_changed() {
    table_.flush();
    cache_.clear();
    searches_.on_cluster_changed();
    clone_search_.on_cluster_changed();
  }

  std::string_view role() const {
    return around_.is_head() ? "head" : around_.head() ? "member" : "undecided";
  }

  // As in the paper, a head lists no route to its own members.
  void list_routes(Time now, std::vector<View::Route>& routes) const {
    constexpr std::array<std::string_view, 3> kStates{"valid", "need-repair", "refresh-expired"};
    for (const auto& [destination, entry] : table_.entries()) {
      const NeighbourEntry* peer = around_.direct_to(destination);
      if ((peer != nullptr && around_.is_member(*peer)) || searches_.is_asking_for(destination))
        continue;
      routes.push_back({destination, entry.next_hop, entry.heads,
                        kStates[static_cast<size_t>(entry.state)], entry.timer.deadline() - now});
    }
    for (const auto& [destination, search] : searches_.all()) {
      if (search.state == Searches::State::kFound) continue;
      routes.push_back({destination,
                        std::nullopt,
                        {},
                        search.state == Searches::State::kInRequest ? "in-request" : "unreachable",
                        search.schedule.due() - now});
    }
  }

  const Services services_;
  Runtime& runtime_;
  MessageSender sender_;
  Neighbourhood around_;
  LinkGrades grades_;
  Formation formation_;
  RouteCache cache_;
  RouteTable table_;
  Requests requests_;
  RouteSetup route_setup_;
  Searches searches_;
  CloneSearch clone_search_;
  RouteTimeouts timeouts_;
  TokenBucket refusals_{500, 256};  // which also ends one that goes round a loop
};

std::unique_ptr<Protocol> make(const Services& services, const Settings& settings) {
  return std::make_unique<Cluster>(
      services, Formation::Pins{static_cast<Pin>(settings.number("role")), settings.text("head")});
}

}  // namespace

ProtocolType protocol_type() {
  return {.name = "cluster",
          .settings = {{.name = "role", .fallback = 0, .choices = {"auto", "head", "member"}},
                       {.name = "head", .fallback = ""}},
          .make = make};
}

std::optional<View> view_of(const Protocol& protocol, Time now) {
  const auto* cluster = dynamic_cast<const Cluster*>(&protocol);
  return cluster != nullptr ? std::optional(cluster->view(now)) : std::nullopt;
}

}  // namespace hopstack::cluster
