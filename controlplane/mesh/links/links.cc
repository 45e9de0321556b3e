#include "controlplane/mesh/links/links.h"

#include <fmt/core.h>

#include "controlplane/mesh/keys/unseal.h"
#include "controlplane/mesh/links/link_settings.h"
#include "controlplane/mesh/runtime/messages.h"
#include "proto/base/growth.h"
#include "proto/link.pb.h"

namespace hopstack {
namespace {

constexpr size_t kMaxLinksChecked = 16;

}  // namespace

Links::Links(Runtime& runtime, const std::vector<PortConfig>& ports, const std::string& protocol,
             const KeyPair& identity, const NetworkKeys& keys)
    : runtime_(runtime),
      keys_(keys),
      configs_(ports),
      udp_port_(udp_port_among(ports)),
      underlay_([&runtime] { return std::make_unique<Underlay>(runtime); }),
      transmitter_(runtime, keys, udp_port_),
      signalling_(runtime, transmitter_),
      hellos_(
          runtime, ports.size(),
          [this](PortId id, wire::Hello& hello) { return send_hello(id, hello); },
          [this] { listener<ChurnListener>().on_mesh_changed(); }),
      shaping_(runtime),
      parallel_(runtime),
      context_{runtime, transmitter_, *this, identity, protocol},
      by_label_(1) {
  for (const PortConfig& port : configs_) {
    const auto id = static_cast<PortId>(ports_.size());
    ports_.push_back(std::make_unique<Port>(Port{id, port, {runtime, id, port}}));
    if (port.signalling) signalling_.add_port(id, ports_.back()->state);
    for (const NeighbourConfig& neighbour : port.neighbours) {
      if (neighbour.label != Label::kNone) static_labels_.push_back(neighbour.label);
    }
  }
  std::ranges::sort(static_labels_);
}

void Links::set_port(PortId id, const PortState& state) {
  Port& port = *ports_.at(index_of(id));
  shaping_.on_port_changed(id, port.config, state);
  if (port.state == state || !port.config.mesh) return;
  // Frames bear the port's MAC, so a new one ends its links as a pulled cable would.
  if (port.state.up && port.state.mac != state.mac)
    set_port(id, {port.state.mac, state.mtu, false});
  port.state = state;
  port.warnings.forget_wrong_key();
  publish_static_links(port);
  for (const auto& link : by_label_) {
    if (link != nullptr && link->ends().port == id) link->on_port_changed();
  }
  state.up && !port.config.signalling ? hellos_.restart(id) : hellos_.stop(id);
}

void Links::set_peers(const Peers& peers) {
  if (!udp_port_) return;
  if (underlay_->set_peers(peers) && ports_[index_of(*udp_port_)]->state.up)
    hellos_.restart(*udp_port_);
  for (const auto& link : by_label_) {
    if (link != nullptr && link->ends().port == udp_port_)
      link->set_configured_rate(underlay_->rate_of(link->ends().mac));
  }
}

void Links::publish_static_links(const Port& port) {
  for (const NeighbourConfig& neighbour : port.config.neighbours) {
    if (neighbour.label == Label::kNone) continue;
    const LinkHeader header{neighbour.mac, port.state.mac, kEtherType, neighbour.remote_label};
    runtime_.update(port.state.up ? TableUpdate(update::SetLink{neighbour.label, port.id, header,
                                                                port.state.mtu})
                                  : update::ClearLabel{neighbour.label});
  }
}

Duration Links::send_hello(PortId id, wire::Hello& hello) {
  Port& port = *ports_[index_of(id)];
  hello.set_has_moved(std::exchange(port.tells_of_movement, false));
  hello.set_routing_version(routing_version_);
  HelloRider::Greeting greeting = listener<HelloRider>().greeting();
  hello.set_greeting(std::move(greeting.bytes));
  if (greeting.interval) hello.set_interval_ms(*greeting.interval / 1ms);
  if (id == udp_port_ && underlay_->lacks_link_to_a_peer())
    hello.mutable_padding()->resize(kCallPadding);
  transmitter_.send(everyone_on(port, port.state.mtu), Channel::kHello, hello.SerializeAsString());
  return greeting.interval.value_or(kHelloInterval);
}

// On a radio, one link that comes or goes is a sign that others have too.
void Links::look_for_movement(const Link& changed) {
  Port& port = *ports_[index_of(changed.ends().port)];
  if (port.id == udp_port_ || !hellos_.has_slowed_down(port.id) ||
      runtime_.now - port.looked_for_movement < kMovementLasts) {
    return;
  }
  std::vector<Link*> others;
  for (const auto& link : by_label_) {
    if (link != nullptr && link.get() != &changed && link->ends().port == port.id && link->is_up())
      others.push_back(link.get());
  }
  if (others.empty()) return;
  port.looked_for_movement = runtime_.now;
  port.tells_of_movement = true;
  hellos_.solicit(1);
  note_movement();
  std::ranges::sort(others, {},
                    [](const Link* link) { return std::pair(link->last_heard(), link->label()); });
  for (Link* link : std::span(others).first(std::min(others.size(), kMaxLinksChecked)))
    link->check();
}

void Links::note_movement() {
  if (is_moving()) return;
  last_movement_ = runtime_.now;
  listener<ChurnListener>().on_movement();
}

void Links::say_goodbye() {
  for (const auto& port : ports_) {
    if (port->state.up) hellos_.say_goodbye(port->id);
  }
}

void Links::confirm_all() {
  for (const auto& link : by_label_) {
    if (link != nullptr && link->is_up()) link->confirm();
  }
}

Duration Links::longest_round_trip() const {
  Duration longest{};
  for (const Link* link : all()) longest = std::max(longest, link->round_trip().least());
  return longest;
}

std::vector<PortId> Links::data_ports() const {
  std::vector<PortId> ids;
  for (const auto& port : ports_) {
    if (port->state.up && !port->config.signalling) ids.push_back(port->id);
  }
  return ids;
}

Target Links::everyone_on(const Port& port, uint16_t mtu) {
  return {port.id, {kBroadcastMac, port.state.mac, kEtherType, Label::kNone}, mtu};
}

std::optional<Links::Received> Links::receive(const Report& report, ByteView bytes) {
  const auto refuse = [this](Drop reason) {
    runtime_.drops.count(reason);
    return std::nullopt;
  };
  std::optional<ControlFrame> frame = ControlFrame::decode(bytes);
  if (!frame) return refuse(Drop::kMalformed);
  const PortId port = report.port;
  Port& heard_on = *ports_.at(index_of(port));
  const Link* known = find({frame->sender, port, frame->link.source});
  const PairKey pair =
      frame->is_private() && known != nullptr ? known->confirmation().key() : PairKey();
  Unsealed opened = unseal(bytes, keys_, port == udp_port_, pair);
  if (opened.refusal == Drop::kWrongKey) {
    heard_on.warnings.on_wrong_key(frame->link.source, report.way_back);
    on_wrong_key();
  }
  if (opened.key == nullptr) return refuse(*opened.refusal);
  heard_on.warnings.on_right_key(frame->link.source);
  if (frame->incarnation == transmitter_.incarnation()) return refuse(Drop::kOwnFrame);
  if (frame->recipient != Address() && frame->recipient != runtime_.self.address())
    return refuse(Drop::kMisdelivered);
  if (!heard_on.state.up) return refuse(Drop::kPortDown);

  // A neighbour that this node has forgotten, as by a restart, is introduced to it anew.
  const bool is_open = !opened.refusal && (!frame->is_private() || pair != PairKey());
  if (!is_open && (frame->channel != Channel::kProbe || pair != PairKey()))
    return refuse(Drop::kNotFromNeighbour);
  received_ = std::move(opened.frame);
  if (is_open) frame->message = body_of(*header_of(received_));
  Link* link = link_for(port, *frame, report.way_back);
  if (link == nullptr) return std::nullopt;
  if (port == udp_port_ && !link->is_up()) {
    link->set_is_called(underlay_->is_peer(link->ends().mac));
    underlay_->on_heard_while_down(link->ends().mac, report.way_back.from);
  }
  if (is_open)
    return dispatch(*link, *frame,
                    std::chrono::duration<int32_t, std::micro>(short_time_of(runtime_.now) -
                                                               report.arrived_after));
  link->admit(*frame);
  link->on_unconfirmed();
  return std::nullopt;
}

PairKey Links::pair_key_of(PortId port, const ControlFrame& frame) const {
  if (!frame.is_private()) return {};
  const bool is_own = frame.incarnation == transmitter_.incarnation();
  const MacAddress& mac = is_own ? frame.link.destination : frame.link.source;
  for (const auto& [ends, link] : by_ends_) {
    if (ends.port == port && ends.mac == mac &&
        (is_own ? link->remote_label() : link->label()) == frame.link.label.get()) {
      return link->confirmation().key();
    }
  }
  return {};
}

// Beside a link that works, such a frame is only damaged.
void Links::on_other_version(PortId port, ByteView frame, const UdpPath& way_back) {
  const MacAddress sender = load<LinkHeader>(frame.data()).source;
  const auto is_up = [&](const Link* link) {
    return link->is_up() && link->ends().port == port && link->ends().mac == sender;
  };
  if (std::ranges::none_of(all(), is_up))
    ports_[index_of(port)]->warnings.on_other_version(frame, way_back);
}

Link* Links::find(const Link::Ends& ends) const {
  if (const Neighbour* known = neighbour(ends.neighbour)) {
    if (Link* best = find(known->label); best->ends() == ends) return best;
  }
  const auto found = by_ends_.find(ends);
  return found != by_ends_.end() ? found->second : nullptr;
}

Link* Links::link_for(PortId port, const ControlFrame& frame, const UdpPath& way_back) {
  const Link::Ends ends{frame.sender, port, frame.link.source};
  if (Link* known = find(ends)) return known;

  const Port& on = *ports_[index_of(port)];
  const bool introduces = on.config.signalling
                              ? frame.channel == Channel::kRouting &&
                                    listener<SignallingListener>().is_worth_a_link(frame.message)
                              : frame.channel == Channel::kHello;
  if (!introduces && frame.channel != Channel::kProbe && frame.channel != Channel::kIntroduction) {
    runtime_.drops.count(Drop::kNotFromNeighbour);
    return nullptr;
  }
  const Underlay::Room room = port == udp_port_ ? underlay_->room_for(frame) : Underlay::Room{true};
  if (Link* displaced = find(room.displaced)) on_link_expired(*displaced);
  const Label label = room.exists ? free_label() : Label::kNone;
  if (label == Label::kNone) {
    runtime_.drops.count(Drop::kTableFull);
    return nullptr;
  }
  if (port == udp_port_) underlay_->on_link_made(label, frame, way_back);
  grow_to(by_label_, index_of(label) + 1);
  auto& link = by_label_[index_of(label)];
  LinkSettings settings = settings_for(configs_, port, ends.mac);
  if (port == udp_port_) settings.rate.configured = underlay_->rate_of(ends.mac);
  link = std::make_unique<Link>(context_, ends, label, on.state, on.config, settings.cost,
                                settings.rate);
  return by_ends_[ends] = link.get();
}

Label Links::free_label() const {
  for (size_t index = 1; index <= kMaxLinks; ++index) {
    const auto label = static_cast<Label>(index);
    if (find(label) == nullptr && !std::ranges::binary_search(static_labels_, label)) return label;
  }
  return Label::kNone;
}

std::optional<Links::Received> Links::dispatch(Link& link, const ControlFrame& frame,
                                               Duration lag) {
  if (frame.channel == Channel::kProbe || frame.channel == Channel::kIntroduction) {
    link.on_probe(frame, lag);
    return std::nullopt;
  }
  const Link::Freshness freshness = link.admit(frame);
  if (freshness == Link::Freshness::kReplayed) return std::nullopt;
  const auto confirmed = [&] { return freshness == Link::Freshness::kFresh && link.is_up(); };
  if (frame.channel == Channel::kHello) {
    wire::Hello hello;
    if (!parse_message(frame.message, hello, runtime_.drops)) return std::nullopt;
    link.on_hello(hello, freshness);
    if (confirmed() && !link.is_for_signalling()) {
      const Neighbour from = *neighbour(frame.sender);
      hellos_.on_hello(hello);
      if (hello.has_moved()) note_movement();
      listener<HelloRider>().on_routing_version(from, hello.routing_version());
      if (!hello.greeting().empty())
        listener<HelloRider>().on_greeting(from, as_bytes(hello.greeting()));
    }
    return std::nullopt;
  }
  if (!confirmed()) {
    if (link.is_for_signalling()) link.on_unconfirmed();
    runtime_.drops.count(Drop::kNotFromNeighbour);
    return std::nullopt;
  }

  const bool is_signal = link.is_for_signalling();
  const Neighbour from = is_signal ? Neighbour{frame.sender} : *neighbour(frame.sender);
  if (frame.channel != Channel::kPiece)
    return Received{from, frame.channel, frame.message, is_signal};
  auto whole = fragmenter_.add(link.label(), frame.message, runtime_.drops);
  if (!whole) return std::nullopt;
  received_ = copy_of(as_bytes(whole->bytes));
  return Received{from, whole->channel, received_, is_signal};
}

void Links::on_link_changed(Link& link, bool was_up) {
  if (link.is_up() != was_up) {
    fragmenter_.forget(link.label());
    if (link.ends().port == udp_port_)
      underlay_->on_link_changed(link.label(), link.ends().mac, link.is_up());
    links_lost_ += was_up && !link.is_for_signalling() ? 1 : 0;
    runtime_.log(fmt::format("link to \"{}\" on {}: {}", link.name(),
                             ports_[index_of(link.ends().port)]->config.name(), link.state_name()));
  }
  if (link.is_for_signalling()) {
    signalling_.on_link_changed(link);
    return listener<SignallingListener>().on_signalling_changed(link.is_up() && !was_up);
  }
  if (link.is_up()) {
    runtime_.update(update::SetLink{link.label(), link.ends().port, link.target().header,
                                    link.mtu(), link.takes_trains()});
  }
  shaping_.on_link_changed(link);
  choose_link_to(link.ends().neighbour);
  if (link.is_up() != was_up) look_for_movement(link);
  if (link.is_up() != was_up && is_moving()) link.on_movement();
  if (!link.is_up()) on_link_news(link);
}

void Links::on_link_tested(Link& link, const std::optional<LinkSample>& sample) {
  if (link.is_for_signalling()) return;
  if (sample) shaping_.on_sample(link, *sample);
  parallel_.on_link_tested(link.ends().neighbour);
  if (link.is_suspected() && &link == &link_to(link.ends().neighbour))
    listener<ChurnListener>().on_neighbour_suspected(link.ends().neighbour);
  on_link_news(link);
}

void Links::on_link_expired(Link& link) {
  const Label label = link.label();
  runtime_.update(update::ClearLabel{label});
  if (link.ends().port == udp_port_) underlay_->on_link_expired(label, link.ends().mac);
  by_ends_.erase(link.ends());
  by_label_[index_of(label)].reset();
}

void Links::choose_link_to(NodeId id) {
  const Neighbour* known = neighbour(id);
  const auto rank = [known](const Link* link) {
    return std::tuple(link->cost(), link->rate().cost(),
                      known == nullptr || link->label() != known->label);
  };
  std::vector<const Link*> up;
  std::vector<Label> down;
  for (const Link* link : links_to(id))
    link->is_up() ? up.push_back(link) : down.push_back(link->label());
  if (!up.empty()) std::iter_swap(up.begin(), std::ranges::min_element(up, {}, rank));
  const Link* best = up.empty() ? nullptr : up.front();
  const Rate rate = std::min(parallel_.review(id, up), kFastRate);
  // Paths that name a dead link go on over the spare one, and their sources need not know.
  for (const Label label : down) {
    runtime_.update(best != nullptr ? TableUpdate(update::SetTunnel{label, {best->label()}})
                                    : update::ClearLabel{label});
  }

  if (known != nullptr && (best == nullptr || best->incarnation() != known->incarnation)) {
    std::erase_if(neighbours_, [id](const Neighbour& one) { return one.id == id; });
    known = nullptr;
    listener_->on_neighbour_down(id);
  }
  if (best == nullptr) return;
  const Cost rate_cost = best->rate().cost();
  const Neighbour now{id,
                      best->label(),
                      best->mtu(),
                      std::min(best->cost() + rate_cost, kMaxLinkCost),
                      std::min(best->outward_cost() + rate_cost, kMaxLinkCost),
                      rate_cost,
                      best->cost() - std::min(best->cost_without_loss(), best->cost()),
                      best->incarnation(),
                      rate};
  if (known != nullptr && *known == now) return;
  if (known != nullptr) {
    neighbours_[known - neighbours_.data()] = now;
    return listener_->on_neighbour_changed(now);
  }
  reserve_sparingly(neighbours_, neighbours_.size() + 1);
  neighbours_.insert(std::ranges::lower_bound(neighbours_, id, {}, &Neighbour::id), now);
  listener_->on_neighbour_up(now);
  hellos_.on_link_change();
  on_neighbour_up(id);
}

const Neighbour* Links::neighbour(NodeId id) const {
  const auto found = std::ranges::lower_bound(neighbours_, id, {}, &Neighbour::id);
  return found != neighbours_.end() && found->id == id ? &*found : nullptr;
}

const Neighbour* Links::neighbour_at(Label label) const {
  const Link* link = find(label);
  return link != nullptr && !link->is_for_signalling() ? neighbour(link->ends().neighbour)
                                                       : nullptr;
}

double Links::share_of(const Link& link) const {
  if (!link.is_up() || link.is_for_signalling()) return 0;
  return parallel_.share_of(link).value_or(&link == &link_to(link.ends().neighbour) ? 1 : 0);
}

std::string Links::name_of(NodeId id) const {
  const Neighbour* known = neighbour(id);
  return known != nullptr ? find(known->label)->name() : "";
}

Link* Links::find(Label label) const {
  return index_of(label) < by_label_.size() ? by_label_[index_of(label)].get() : nullptr;
}

std::vector<const Link*> Links::all() const {
  std::vector<const Link*> links;
  for (const auto& link : by_label_) {
    if (link != nullptr) links.push_back(link.get());
  }
  return links;
}

std::vector<const Link*> Links::links_to(NodeId id) const {
  std::vector<const Link*> links;
  for (auto it = by_ends_.lower_bound({id, {}, {}});
       it != by_ends_.end() && it->first.neighbour == id; ++it) {
    if (!it->second->is_for_signalling()) links.push_back(it->second);
  }
  return links;
}

void Links::send(Label label, Channel channel, std::string_view message) {
  const Link* link = find(label);
  if (link == nullptr || !link->is_up()) return runtime_.drops.count(Drop::kDeadLabel);
  transmitter_.send(link->target(), channel, message);
}

size_t Links::broadcast(std::string_view routing_message) {
  std::vector<NodeId> all;
  all.reserve(neighbours_.size());
  for (const Neighbour& neighbour : neighbours_) all.push_back(neighbour.id);
  return multicast(all, routing_message);
}

// A port's frame is repeated for the mean loss of its recipients, so one bad link among many does
// not multiply all that a hub says.
size_t Links::multicast(std::span<const NodeId> to, std::string_view message, Channel channel) {
  struct Audience {
    Target target;
    int size = 0;
    double losses = 0;
  };
  std::array<Audience, kMaxPorts> audiences;
  for (const NodeId id : to) {
    const Neighbour* known = neighbour(id);
    if (known == nullptr) continue;
    const Link& link = *find(known->label);
    auto& [target, size, losses] = audiences[index_of(link.ends().port)];
    target = size++ == 0
                 ? link.target()
                 : everyone_on(*ports_[index_of(target.port)], std::min(target.mtu, link.mtu()));
    losses += link.probe_loss().known_share();
  }
  size_t ports = 0;
  for (auto& [target, size, losses] : audiences) {
    if (size == 0) continue;
    target.copies = copies_for(losses / size);
    transmitter_.send(target, channel, message);
    ++ports;
  }
  return ports;
}

void Links::note_busy(Label label, std::optional<size_t> frame_size) {
  if (Link* link = find(label)) link->note_busy(frame_size);
}

void Links::tell_of_data() {
  for (const auto& link : by_label_) {
    if (link != nullptr) link->tell_of_data();
  }
}

void Links::measure(Label label) {
  if (Link* link = find(label)) link->measure();
}

void Links::check(Label label) {
  if (Link* link = find(label)) link->check();
}

}  // namespace hopstack
