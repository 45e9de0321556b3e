#include "controlplane/mesh/routing/cluster/message_sender.h"

namespace hopstack::cluster {
namespace {

std::string name_of(const wire::cluster::Message& message) {
  if (message.has_presence()) return "presence";
  if (message.has_request()) return message.request().name().empty() ? "c_rreq" : "clone_search";
  if (message.has_unreachable()) return "c_runreach";
  constexpr std::array kRouteMessages{
      "", "c_rrep", "c_rsetup", "c_rrepair", "confirmation", "c_rcached", "cache_copy"};
  return kRouteMessages.at(message.walk().kind()) +
         std::string(message.walk().back_tracking() ? "_bt" : "");
}

}  // namespace

Heads decode(const google::protobuf::RepeatedField<uint64_t>& ids) {
  Heads heads;
  heads.reserve(ids.size());
  for (const uint64_t id : ids) heads.emplace_back(id);
  return heads;
}

void encode(const Heads& ids, google::protobuf::RepeatedField<uint64_t>& to) {
  to.Clear();
  for (const NodeId id : ids) to.Add(id.bits());
}

void MessageSender::send(const std::vector<NodeId>& to, const wire::cluster::Message& message,
                         std::vector<NodeId> listeners) {
  listeners.insert(listeners.end(), to.begin(), to.end());
  if (listeners.empty()) return;
  counters_[name_of(message)] += links_.multicast(listeners, message.SerializeAsString());
  if (!message.has_walk() && !message.request().is_repeat()) return;
  for (const NodeId id : to) check(id);
}

void MessageSender::check(NodeId neighbour) {
  if (const Neighbour* known = links_.neighbour(neighbour)) links_.check(known->label);
}

void MessageSender::send(NodeId to, const wire::cluster::Walk& route_message) {
  wire::cluster::Message message;
  *message.mutable_walk() = route_message;
  send(std::vector{to}, message);
}

void MessageSender::broadcast(const wire::cluster::Message& message) {
  counters_[name_of(message)] += links_.broadcast(message.SerializeAsString());
}

}  // namespace hopstack::cluster
