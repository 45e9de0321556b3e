#include "controlplane/mesh/routing/hybrid/message_sender.h"

namespace hopstack::hybrid {

// It tests its link, which may have gone silent while idle. Where probes are scarce, only a repeat
// does.
void MessageSender::send_up(const wire::hybrid::Message& message, std::optional<Upstream> way,
                            bool is_repeat) {
  if (!way) return;
  if (way->on_channel) {
    links_.signalling().send(way->to, message.SerializeAsString());
    if (is_repeat) links_.signalling().check(way->to);
    return count(message, true, 1);
  }
  const Neighbour* relay = links_.neighbour(way->to);
  if (relay == nullptr) return;
  // All nodes behind such a link stay out of the graph until their tables have crossed it.
  const bool loses_most = links_.link(relay->label)->probe_loss().known_share() > 0.5;
  for (int times = loses_most && message.has_upload() ? 4 : 1; times > 0; --times)
    links_.send(relay->label, Channel::kRouting, message.SerializeAsString());
  links_.check(relay->label);
  count(message, false, 1);
}

void MessageSender::send_down(const wire::hybrid::Message& message,
                              const std::vector<NodeId>& neighbours, bool on_channel) {
  if (neighbours.empty() && !on_channel) return;
  const std::string bytes = message.SerializeAsString();
  count(message, false, links_.multicast(neighbours, bytes));
  if (on_channel) count(message, true, links_.signalling().broadcast(bytes));
}

void MessageSender::count(const wire::hybrid::Message& message, bool on_channel, size_t frames) {
  constexpr std::array kKinds{"", "nt", "tc", "resync", "snapshot", "claim"};
  if (frames > 0)
    counters_[kKinds.at(message.kind_case()) +
              std::string(on_channel ? "_signalled" : "_relayed")] += frames;
}

}  // namespace hopstack::hybrid
