#include "tests/load.h"

#include <cmath>

#include "proto/ip/checksum.h"
#include "tools/lab/rig/link_reader.h"
#include "tools/lab/rig/scenario_reader.h"

namespace hopstack {
namespace {

class BareLink : public IpNetwork {
 public:
  BareLink(const Network& network, size_t link)
      : network_(network),
        link_(link),
        now_(network.now()),
        model_(wire().properties, network.dice_of(link), Time(), Network::kDefaultDelay) {}

  Time now() const override { return now_; }
  Ipv6Address address_of(NodeIndex /*host*/) const override { return {}; }
  size_t mtu() const override { return wire().properties.mtu.value_or(1500); }

  void send(NodeIndex from, ByteView packet) override {
    Bytes frame(kEthernetHeaderSize + packet.size());
    copy_bytes(packet, &frame[kEthernetHeaderSize]);
    const uint16_t checksum = Checksum().add(frame).value();
    model().send(now_, from == wire().ends[0].node ? 0 : 1, {std::move(frame), checksum});
  }

  std::vector<Bytes> run_until(Time until) override {
    std::vector<Bytes> arrived;
    while (arrived.empty() && now_ < until) {
      now_ = std::clamp(model().next_deadline(), now_ + 1ns, until);
      model_.deliver(now_, [&](size_t /*side*/, const LinkModel::Frame& frame) {
        if (Checksum().add(frame.bytes).value() == std::any_cast<uint16_t>(frame.note))
          arrived.push_back(copy_of(ByteView(frame.bytes).subspan(kEthernetHeaderSize)));
      });
    }
    return arrived;
  }

 private:
  const RigLink& wire() const { return network_.rig().links[link_]; }
  LinkModel& model() {
    if (model_.properties() != wire().properties) model_.change(now_, wire().properties);
    return model_;
  }

  const Network& network_;
  const size_t link_;
  Time now_;
  LinkModel model_;
};

class PingFlow : public HostFlow {
 public:
  PingFlow(Load::Ping* figures, Duration every, size_t size)
      : figures_(*figures), every_(every), size_(size) {}

  void take(Socket& socket, End at, ByteView body) override {
    if (at == End::kServer) return socket.send(at, body, size_);
    const auto sent = load<Time>(body.data());
    if (unanswered_.erase(sent) > 0) figures_.round_trips.push_back(socket.now() - sent);
  }

  Time send_due(Socket& socket) override {
    const Time now = socket.now();
    if (now < due_) return due_;
    socket.send(End::kClient, bytes_of(now), size_);
    unanswered_.insert(now);
    ++figures_.sent;
    return due_ = now + every_;
  }

 private:
  Load::Ping& figures_;
  const Duration every_;
  const size_t size_;
  Time due_;
  std::set<Time> unanswered_;
};

}  // namespace

void change_link(Mesh& mesh, const std::string& a, const std::string& b,
                 const std::string& properties) {
  const Yaml map = value_of(Yaml::parse("{" + properties + "}", "change"));
  if (const absl::Status known = map.expect_keys(with_link_keys()); !known.ok())
    throw std::runtime_error(message_of(known));
  Network& network = mesh.network();
  network.apply(value_of(read_change(map, {mesh.index(a), mesh.index(b)}, network.rig())));
}

void apply_event(Mesh& mesh, const std::string& event) {
  const Yaml rig = value_of(Yaml::parse("events: [{at: 0s, " + event + "}]", "event"));
  mesh.network().apply(value_of(read_scenario(rig, mesh.network().rig())).events.front());
}

double Load::Ping::milliseconds(double share) const {
  if (round_trips.empty()) return INFINITY;
  std::vector<Duration> sorted = round_trips;
  std::ranges::sort(sorted);
  return in_milliseconds(
      sorted[static_cast<size_t>(share * static_cast<double>(sorted.size() - 1))]);
}

Load::Load(Mesh& mesh) : Load(mesh, std::make_unique<MeshOfHosts>(mesh.network())) {}

Load::Load(Mesh& mesh, std::unique_ptr<IpNetwork> network)
    : mesh_(mesh), hosts_(std::move(network)) {}

Load Load::on_bare_link(Mesh& mesh, const std::string& a, const std::string& b) {
  const Event between{.kind = Event::Kind::kChange, .nodes = {mesh.index(a), mesh.index(b)}};
  const size_t link = mesh.network().rig().links_of(between).at(0);
  return {mesh, std::make_unique<BareLink>(mesh.network(), link)};
}

const Load::Tcp& Load::tcp(const std::string& from, const std::string& to) {
  Tcp& figures = transfers_.emplace_back();
  const auto count = [&figures](size_t bytes) { figures.bytes += bytes; };
  figures.sender =
      &hosts_.add<TcpFlow>({mesh_.index(from), mesh_.index(to)}, hosts_.now(), kNever, count)
           .sender();
  return figures;
}

const Load::Ping& Load::ping(const std::string& from, const std::string& to, Duration every,
                             size_t size) {
  hosts_.add<PingFlow>({mesh_.index(from), mesh_.index(to)}, &pings_.emplace_back(), every, size);
  return pings_.back();
}

Load& Load::run_for(Duration span) {
  for (Tcp& figures : transfers_) figures.bytes = 0;
  for (Ping& figures : pings_) figures = {};
  hosts_.run_until(hosts_.now() + span);
  for (Tcp& figures : transfers_)
    figures.mbits = Rate::of(figures.bytes, span).bits_per_second() / 1e6;
  return *this;
}

}  // namespace hopstack
