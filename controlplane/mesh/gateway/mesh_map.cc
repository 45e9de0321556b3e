#include "controlplane/mesh/gateway/mesh_map.h"

#include "controlplane/mesh/runtime/messages.h"
#include "controlplane/mesh/runtime/names.h"
#include "proto/directory.pb.h"

namespace hopstack {
namespace {

constexpr Duration kAskAllEvery = 2s;
constexpr Duration kKeepLookingFor = 10s;
// The latest question counts too.
constexpr int kMaxUnansweredRounds = 3;
// So that an answer fits the least MTU. The far end of a link that is left out may still tell of
// it.
constexpr size_t kMaxLinksInAnswer = 10;

}  // namespace

MeshMap::NodeReport::State MeshMap::NodeReport::state() const {
  if (unanswered >= kMaxUnansweredRounds) return State::kUnreachable;
  return answered != kLongAgo ? State::kReachable : State::kAsked;
}

const std::map<Address, MeshMap::NodeReport>& MeshMap::look() {
  looked_ = runtime_.now;
  if (timer_.is_set()) return nodes_;
  round_ = runtime_.random.next() / 2;
  ask_all();
  return nodes_;
}

void MeshMap::ask_all() {
  if (runtime_.now > looked_ + kKeepLookingFor) return nodes_.clear();
  timer_.set(runtime_.now + kAskAllEvery);
  ++round_;
  const Address self = runtime_.self.address();
  const directory::Records homes = directory_.watched().under({directory::Kind::kPrefixes});
  std::erase_if(nodes_, [&](const auto& node) {
    return node.second.state() == NodeReport::State::kUnreachable &&
           std::ranges::count(homes, node.first, &directory::Record::owner) == 0;
  });
  nodes_.try_emplace(self);
  for (const auto& [node, report] : nodes_) {
    if (node != self) ask(node);
  }
  for (const Neighbour& neighbour : links_.neighbours())
    add(neighbour.id.address(), links_.name_of(neighbour.id));
  for (const directory::Record& home : homes) add(home.owner, home.entry.name);

  wire::directory::MapQuery own;
  describe_self(own, kMaxNodes);
  learn(self, own);
}

void MeshMap::add(Address node, const std::string& name) {
  if (!nodes_.contains(node)) {
    if (nodes_.size() == kMaxNodes) return;
    ask(node);
  }
  if (!name.empty()) nodes_[node].name = name;
}

void MeshMap::ask(Address node) {
  NodeReport& report = nodes_[node];
  if (++report.unanswered >= kMaxUnansweredRounds) report.links.clear();
  wire::directory::MapQuery question;
  question.set_id(round_);
  routed_messages_.send(node, RoutedType::kMapQuery, as_bytes(question.SerializeAsString()));
}

void MeshMap::on_routed_message(const RoutedMessages::RoutedMessage& routed) {
  wire::directory::MapQuery message;
  if (!parse_message(routed.body, message, runtime_.drops)) return;
  if (message.is_answer()) {
    if (round_ - message.id() < kMaxUnansweredRounds && nodes_.contains(routed.from))
      learn(routed.from, message);
    return;
  }
  wire::directory::MapQuery answer;
  answer.set_id(message.id());
  answer.set_is_answer(true);
  if (gateway_.allowed_peers().has(routed.from)) describe_self(answer, kMaxLinksInAnswer);
  routed_messages_.send(routed.from, RoutedType::kMapQuery, as_bytes(answer.SerializeAsString()));
}

void MeshMap::describe_self(wire::directory::MapQuery& answer, size_t most_links) const {
  answer.set_name(runtime_.name);
  std::map<NodeId, uint64_t> received;
  for (const Link* link : links_.all()) received[link->ends().neighbour] += link->bytes().received;
  std::vector<Neighbour> neighbours = links_.neighbours();
  neighbours.resize(std::min(neighbours.size(), most_links));
  for (const Neighbour& neighbour : neighbours) {
    const Link& in_use = links_.link_to(neighbour.id);
    wire::directory::MapQuery::Link& link = *answer.add_links();
    link.set_neighbour(neighbour.id.address().bits());
    link.set_cost(in_use.cost());
    link.set_loss_percent(static_cast<uint32_t>(in_use.loss() * 100));
    link.set_round_trip_us(in_use.round_trip().least() / 1us);
    link.set_received_bytes(received[neighbour.id]);
    // The speed of a fast port says nothing of the radio or the modem behind it.
    if (neighbour.rate < kFastRate) {
      link.set_rate(neighbour.rate.to_wire());
    } else if (in_use.rate().source() != LinkRate::Source::kPort) {
      link.set_rate(in_use.rate().rate().to_wire());
    }
    link.set_queue_delay_us(links_.shaping().queue_delay(in_use) / 1us);
  }
}

void MeshMap::learn(Address node, const wire::directory::MapQuery& answer) {
  NodeReport& report = nodes_.at(node);
  const double seconds = in_seconds(runtime_.now - std::exchange(report.answered, runtime_.now));
  report.unanswered = 0;
  if (!answer.name().empty()) report.name = printable_name(answer.name());
  const auto before = std::exchange(report.links, {});
  for (const wire::directory::MapQuery::Link& told : answer.links()) {
    const Address neighbour(told.neighbour());
    LinkReport& link = report.links[neighbour] = {told.cost(),
                                                  std::min(told.loss_percent() / 100.0, 1.0),
                                                  told.round_trip_us() * 1us,
                                                  told.received_bytes(),
                                                  Rate::from_wire(told.rate()),
                                                  told.queue_delay_us() * 1us};
    const auto earlier = before.find(neighbour);
    if (earlier != before.end() && seconds > 0 &&
        link.received_bytes >= earlier->second.received_bytes) {
      link.received_per_second =
          static_cast<double>(link.received_bytes - earlier->second.received_bytes) / seconds;
    }
    add(neighbour);
  }
}

}  // namespace hopstack
