#include "controlplane/mesh/routing/hybrid/hybrid.h"

#include <cmath>

#include "controlplane/mesh/routing/hybrid/deputy.h"
#include "controlplane/mesh/routing/hybrid/routes.h"
#include "controlplane/mesh/routing/hybrid/table_uploads.h"
#include "controlplane/mesh/runtime/messages.h"

namespace hopstack::hybrid {
namespace {

using LeaderLink = Election::LeaderLink;

constexpr Duration kFirstHelloInterval = 2s;

class Hybrid : public Protocol,
               public ChurnListener,
               public HelloRider,
               public PathChooser,
               public SignallingListener,
               public SelfReporter {
 public:
  Hybrid(const Services& services, uint32_t priority)
      : services_(services),
        runtime_(services.runtime),
        sender_(services.links),
        election_(services_, sender_, lifetimes_, priority,
                  [this](bool is_new) { on_way_changed(is_new); }),
        deputy_(services_, election_),
        topology_control_(services_, election_, sender_, topology_, [this] { on_change(); }),
        uploads_(runtime_, election_, sender_, topology_, topology_control_,
                 [this] { return own_table(); }),
        routes_(services_, topology_, [this] { return own_table(); }) {
    election_.request_round = [this] { uploads_.request_round(); };
  }

  void on_neighbour_up(const Neighbour& neighbour) override {
    lifetimes_.on_up(runtime_.now, neighbour.id);
    election_.greet();
    on_links_changed();
  }

  void on_neighbour_changed(const Neighbour& /*neighbour*/) override { on_links_changed(); }

  void on_neighbour_suspected(NodeId neighbour) override {
    election_.on_neighbour_suspected(neighbour);
    uploads_.on_way_changed();
  }

  void on_renamed() override { uploads_.on_links_changed(); }

  void on_neighbour_down(NodeId neighbour) override {
    lifetimes_.on_down(runtime_.now, neighbour);
    election_.on_neighbour_down(neighbour);
    routes_.on_broken({runtime_.self, neighbour});
    on_links_changed();
  }

  bool is_worth_a_link(ByteView bytes) override {
    wire::hybrid::Message message;
    if (!parse_message(bytes, message, runtime_.drops)) return false;
    if (message.has_claim()) election_.on_doubt(message.claim());
    return (message.has_claim() || message.has_control()) &&
           election_.is_best_on_channel(Rank::from(
               message.has_claim() ? message.claim().rank() : message.control().leader()));
  }

  void on_signalling_changed(bool has_new_link) override {
    election_.reconsider();
    topology_control_.on_signalling_changed(has_new_link);
  }

  Greeting greeting() override {
    wire::hybrid::Hello hello;
    election_.describe(hello);
    if (const std::optional<Motion> motion = lifetimes_.own_motion(runtime_.now)) {
      wire::hybrid::Hello::Motion& told = *hello.mutable_motion();
      told.set_x(motion->x);
      told.set_y(motion->y);
      told.set_x_speed(static_cast<float>(motion->x_speed));
      told.set_y_speed(static_cast<float>(motion->y_speed));
      told.set_range(static_cast<float>(motion->range));
    }
    // Each port asks, and so does each hello out of turn. The period moves once in each period.
    if (runtime_.now - interval_set_at_ >= hello_interval_ * 3 / 4) {
      hello_interval_ = next_hello_interval(hello_interval_, lifetimes_.shortest(runtime_.now));
      interval_set_at_ = runtime_.now;
      if (uploads_.is_settled()) uploads_.on_links_changed();  // a forecast may have drifted
      look_for_clone();
    }
    return {hello.SerializeAsString(), hello_interval_};
  }

  void on_greeting(const Neighbour& from, ByteView bytes) override {
    wire::hybrid::Hello hello;
    if (!parse_message(bytes, hello, runtime_.drops)) return;
    const auto& told = hello.motion();
    if (hello.has_motion() &&
        std::isfinite(told.x() + told.y() + told.x_speed() + told.y_speed() + told.range())) {
      const Lifetime before = lifetimes_.of(runtime_.now, from.id);
      lifetimes_.on_motion(runtime_.now, from.id,
                           {told.x(), told.y(), told.x_speed(), told.y_speed(), told.range()});
      if (!before.is_like(lifetimes_.of(runtime_.now, from.id), runtime_.now)) on_links_changed();
    }
    election_.on_hello(from.id, hello);
  }

  void on_motion(const Motion& motion) override {
    if (!lifetimes_.on_own_motion(runtime_.now, motion)) return;
    election_.greet();
    on_links_changed();
  }

  void on_message(const Neighbour& from, ByteView bytes) override {
    receive(from.id, false, bytes);
  }
  void on_heartbeat(NodeId from) override { deputy_.on_heartbeat(from); }
  void on_signal(NodeId from, ByteView bytes) override { receive(from, true, bytes); }

  void on_route_wanted(Address destination) override { routes_.on_wanted(destination); }
  void on_route_used(Address destination) override { routes_.on_used(destination); }
  std::vector<RatedPath> paths_in_use(Address destination) const override {
    return routes_.paths_in_use(destination);
  }
  void on_doubts_changed(Address /*destination*/) override { routes_.on_change(); }

  // Any other error means that a label or an MTU has changed, and the next round will say how.
  void on_path_error(const PathError& error) override {
    if (error.reason == PathError::Reason::kBroken && error.far)
      routes_.on_broken({error.near, *error.far});
  }

  bool is_settled() const override {
    return election_.is_settled() && topology_control_.is_settled() && uploads_.is_settled();
  }
  Time last_change() const override { return topology_control_.last_change(); }
  std::vector<RouteView> routes() const override { return routes_.views(); }
  StateSize state_size() const override { return {topology_.tables().size(), topology_.entries()}; }
  std::map<std::string, uint64_t> counters() const override { return sender_.counters(); }

  std::map<std::string, std::string> facts() const override {
    return {
        {"topology_node",
         election_.way() != LeaderLink::kNone ? election_.leader().node.address().to_string() : ""},
        {"channel", std::string(channel())},
        {"known_nodes", std::to_string(topology_.tables().size())}};
  }

  View view(Time now) const {
    View view{.channel = channel(),
              .relays = election_.relays(),
              .relays_for = election_.followers(),
              .hello_interval = hello_interval_};
    if (election_.way() != LeaderLink::kNone) view.topology_node = election_.leader().node;
    for (const auto& [node, table] : topology_.tables()) {
      view.nodes[node] = table->name;
      for (const NeighbourTable::Entry& entry : table->entries) {
        const NeighbourTable* far = topology_.find(entry.neighbour);
        if (far != nullptr && far->find(node) != nullptr)
          view.links.push_back({node, entry.neighbour, entry.cost, entry.lifetime.left(now)});
      }
    }
    return view;
  }

 private:
  void receive(NodeId from, bool by_signalling, ByteView bytes) {
    StackMessage<wire::hybrid::Message> scratch;
    auto& message = *scratch;
    if (!parse_message(bytes, message, runtime_.drops)) return;
    using enum wire::hybrid::Message::KindCase;
    switch (message.kind_case()) {
      case kUpload: return uploads_.on_upload(message.upload());
      case kControl: return topology_control_.on_control(from, by_signalling, message);
      case kResync:
        return topology_control_.on_resync(from, by_signalling, message.resync().digest());
      case kSnapshot: return topology_control_.on_snapshot(from, by_signalling, message.snapshot());
      case kClaim:
        election_.on_doubt(message.claim());
        return election_.on_claim(Rank::from(message.claim().rank()));
      default: return runtime_.drops.count(Drop::kBadMessage);
    }
  }

  NeighbourTable own_table() const {
    NeighbourTable table{.name = runtime_.name};
    for (const Neighbour& neighbour : services_.links.neighbours()) {
      table.entries.push_back({neighbour.id, lifetimes_.of(runtime_.now, neighbour.id),
                               static_cast<uint16_t>(neighbour.outward_cost), neighbour.label,
                               neighbour.mtu, static_cast<uint16_t>(neighbour.rate_cost),
                               static_cast<uint16_t>(neighbour.loss_cost), neighbour.rate});
    }
    return table;
  }

  void on_way_changed(bool is_new_leader) {
    topology_control_.on_way_changed(is_new_leader);
    uploads_.on_way_changed();
    deputy_.reconsider();
  }

  void on_links_changed() {
    deputy_.reconsider();
    election_.reconsider();
    uploads_.on_links_changed();
    routes_.on_change();
  }

  void on_change() {
    uploads_.on_change();
    routes_.on_change();
    look_for_clone();
  }

  // A table that no neighbour bears out is left over from before this disk was moved to this
  // machine.
  void look_for_clone() {
    const Tables& tables = topology_.tables();
    for (auto other = tables.lower_bound(NodeId(runtime_.self.address(), 0));
         other != tables.end() && other->first.address() == runtime_.self.address(); ++other) {
      const auto is_borne_out = [&](const NeighbourTable::Entry& entry) {
        const NeighbourTable* far = topology_.find(entry.neighbour);
        return far != nullptr && far->find(other->first) != nullptr;
      };
      if (other->first != runtime_.self &&
          std::ranges::any_of(other->second->entries, is_borne_out)) {
        runtime_.warn_of_clone(other->second->name);
      }
    }
  }

  std::string_view channel() const {
    if (election_.way() == LeaderLink::kNone) return "none";
    const bool leads_on_channel =
        election_.way() == LeaderLink::kLeading && election_.leader().signalled;
    return election_.way() == LeaderLink::kSignalling || leads_on_channel ? "signalling" : "data";
  }

  const Services services_;
  Runtime& runtime_;
  Lifetimes lifetimes_;
  Topology topology_;
  MessageSender sender_;
  Election election_;
  Deputy deputy_;
  TopologyControl topology_control_;
  TableUploads uploads_;
  Routes routes_;
  Duration hello_interval_ = kFirstHelloInterval;
  Time interval_set_at_ = kLongAgo;
};

std::unique_ptr<Protocol> make(const Services& services, const Settings& settings) {
  return std::make_unique<Hybrid>(services, settings.number("priority"));
}

}  // namespace

ProtocolType protocol_type() {
  return {.name = "hybrid",
          .settings = {{.name = "priority", .fallback = 100, .least = 0, .most = 255}},
          .make = make};
}

std::optional<View> view_of(const Protocol& protocol, Time now) {
  const auto* hybrid = dynamic_cast<const Hybrid*>(&protocol);
  return hybrid != nullptr ? std::optional(hybrid->view(now)) : std::nullopt;
}

}  // namespace hopstack::hybrid
