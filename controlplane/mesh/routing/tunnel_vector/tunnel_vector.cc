#include "controlplane/mesh/routing/tunnel_vector/tunnel_vector.h"

#include <fmt/format.h>

#include <deque>

#include "controlplane/mesh/routing/awaited_routes.h"
#include "controlplane/mesh/routing/tunnel_vector/level.h"
#include "controlplane/mesh/routing/tunnel_vector/pruning.h"
#include "controlplane/mesh/runtime/messages.h"
#include "controlplane/mesh/runtime/names.h"

namespace hopstack::tunnel_vector {
namespace {

constexpr Duration kMendsWithin = 3s;

class TunnelVector : public Protocol, public HopByHopRouting, public PathChooser {
 public:
  TunnelVector(const Services& services, Digits digits, Rules rules)
      : services_(services),
        runtime_(services.runtime),
        transport_(services),
        forwarding_(runtime_.self, services.routes, digits, rules.takes_short_cuts),
        context_{.runtime = runtime_,
                 .transport = transport_,
                 .forwarding = forwarding_,
                 .digits = digits,
                 .rules = rules,
                 .on_acquainted = [this](int below,
                                         const auto& tunnels) { on_acquainted(below, tunnels); },
                 .last_number = static_cast<uint32_t>(runtime_.random.next()),
                 .last_change = runtime_.now},
        pruning_(services, transport_, forwarding_, levels_.emplace_back(context_, 0)),
        awaited_(services_),
        clone_timer_(runtime_.timers, [this] { warn_of_clone(); }) {}

  void on_neighbour_up(const Neighbour& neighbour) override { on_neighbour_changed(neighbour); }
  void on_neighbour_changed(const Neighbour& neighbour) override {
    levels_[0].set_link(neighbour.id, neighbour.label, neighbour.outward_cost, neighbour.mtu);
  }
  void on_neighbour_down(NodeId neighbour) override {
    runtime_.warnings.clear("digits");
    levels_[0].remove_link(neighbour);
  }

  void on_message(const Neighbour& from, ByteView bytes) override {
    Envelope envelope;
    if (!parse_message(bytes, envelope, runtime_.drops)) return;
    if (envelope.has_probe()) return pruning_.on_probe(from, envelope);
    if (!transport_.pass_on(envelope)) return;
    StackMessage<wire::tunnel_vector::Update> scratch;
    auto& update = *scratch;
    if (!parse_message(as_bytes(envelope.update()), update, runtime_.drops)) return;
    const NodeId sender(envelope.sender());
    if (update.digit_bits() != static_cast<uint32_t>(context_.digits.bits)) {
      runtime_.drops.count(Drop::kBadMessage);
      return runtime_.warn(
          "digits",
          fmt::format("neighbour \"{}\" has digits of {} bits and this node of {}; set "
                      "routing.tunnel-vector.digit_bits alike on both",
                      services_.links.name_of(sender), update.digit_bits(), context_.digits.bits),
          Warnings::kLong);
    }
    if (envelope.level() < levels_.size()) levels_[envelope.level()].on_update(sender, update);
    if (sender.address() == runtime_.self.address() && !update.name().empty()) {
      clone_ = {sender, update.name().substr(0, kMaxNameSize)};
      warn_of_clone();
    }
  }

  void on_route_wanted(Address destination) override { awaited_.await(destination); }

  void on_session_wanted(Address destination) override { on_route_used(destination); }
  void on_route_used(Address destination) override {
    if (context_.rules.prunes_paths) pruning_.on_used(destination);
  }
  void on_path_error(const PathError& error) override {
    if (error.reason != PathError::Reason::kArrived) pruning_.forget(error.destination);
  }
  std::vector<RatedPath> paths_in_use(Address destination) const override {
    return pruning_.paths_in_use(destination);
  }
  void on_doubts_changed(Address destination) override {
    if (context_.rules.prunes_paths) pruning_.on_doubts_changed(destination);
  }

  Miss on_transit_miss(const Neighbour& /*from*/, Address /*source*/,
                       Address /*destination*/) override {
    return Miss::kDeadEnd;
  }

  bool is_mending(Address /*destination*/) const override {
    return runtime_.now - context_.last_change < kMendsWithin;
  }

  bool is_settled() const override { return std::ranges::all_of(levels_, &Level::is_settled); }
  Time last_change() const override { return context_.last_change; }
  std::vector<RouteView> routes() const override { return forwarding_.views(); }
  std::map<std::string, uint64_t> counters() const override {
    return {{"update", transport_.transmissions()}, {"probe", pruning_.transmissions()}};
  }

  // The paper's table has a tunnel vector for each digit and for each neighbour at a higher level.
  // Withdrawal needs more: what each neighbour has said, and what is passed on for others.
  StateSize state_size() const override {
    StateSize size;
    for (const Level& level : levels_) {
      for (const auto& [digit, news] : level.table()) size.nodes += news.advertised.size();
      size.nodes += (&level != &levels_.front() ? level.links().size() : 0) - 1;
      for (const auto& [neighbour, link] : level.links()) {
        for (const auto& [digit, news] : link.exchange.heard())
          size.links += news.advertised.size() + news.acquainted.size();
      }
    }
    return size;
  }

  std::map<std::string, std::string> facts() const override {
    const auto levels =
        std::ranges::count_if(levels_, [](const Level& level) { return !level.links().empty(); });
    return {{"digit_bits", std::to_string(context_.digits.bits)},
            {"levels", std::to_string(levels)},
            {"tunnel_vectors", std::to_string(state_size().nodes)}};
  }

  View view() const {
    View view{.digit_bits = context_.digits.bits};
    for (int number = 0; number < std::ssize(levels_) && !levels_[number].links().empty();
         ++number) {
      for (const auto& [digit, news] : levels_[number].table()) {
        for (const Tunnel& tunnel : news.advertised) {
          view.vectors.push_back({number + 1,
                                  digit,
                                  &tunnel == news.advertised.data(),
                                  {},
                                  tunnel.labels(),
                                  tunnel.cost});
          for (const Tunnel::Hop& hop : tunnel.hops) view.vectors.back().nodes.push_back(hop.node);
        }
      }
      for (const auto& [neighbour, link] : levels_[number].links()) {
        view.links.push_back({number + 1, neighbour, link.way.hops[0].label, link.way.cost});
      }
    }
    return view;
  }

 private:
  void on_acquainted(int below, const std::vector<Tunnel>& tunnels) {
    if (below + 1 == context_.digits.levels()) return;
    if (below + 1 == std::ssize(levels_)) levels_.emplace_back(context_, below + 1);
    levels_[below + 1].set_links(tunnels);
  }

  void warn_of_clone() {
    const auto is_neighbour = [this](const Level& level) {
      return level.links().contains(clone_.first);
    };
    if (std::ranges::none_of(levels_, is_neighbour)) return;
    runtime_.warn_of_clone(clone_.second);
    clone_timer_.set(runtime_.now + Runtime::kLookForCloneEvery);
  }

  const Services services_;
  Runtime& runtime_;
  TunnelTransport transport_;
  Forwarding forwarding_;
  Level::Context context_;
  std::deque<Level> levels_;
  Pruning pruning_;
  AwaitedRoutes awaited_;
  std::pair<NodeId, std::string> clone_;
  Timer clone_timer_;
};

std::unique_ptr<Protocol> make(const Services& services, const Settings& settings) {
  return std::make_unique<TunnelVector>(services, Digits{settings.number("digit_bits")},
                                        settings.keeps_to_paper() ? kRulesOfPaper : Rules());
}

}  // namespace

ProtocolType protocol_type() {
  return {.name = "tunnel-vector",
          .settings = {rules_setting(),
                       {.name = "digit_bits", .fallback = 4, .least = 1, .most = Digits::kMaxBits}},
          .make = make};
}

std::optional<View> view_of(const Protocol& protocol) {
  const auto* ours = dynamic_cast<const TunnelVector*>(&protocol);
  return ours != nullptr ? std::optional(ours->view()) : std::nullopt;
}

}  // namespace hopstack::tunnel_vector
