#include "controlplane/routing/hybrid/post.h"

namespace hopstack::hybrid {

// A repeat tests its link, which may have gone silent while idle.
void Post::send_up(const wire::hybrid::Message& message, bool is_repeat) {
  if (election_.way() == Election::Way::kSignalling) {
    links_.signalling().send(election_.leader().node, message.SerializeAsString());
    if (is_repeat) links_.signalling().check(election_.leader().node);
    return count(message, true, 1);
  }
  const Neighbour* relay =
      election_.relays().empty() ? nullptr : links_.neighbour(election_.relays()[0]);
  if (relay == nullptr) return;
  links_.send(relay->label, Channel::kRouting, message.SerializeAsString());
  if (is_repeat) links_.check(relay->label);
  count(message, false, 1);
}

void Post::send_down(const wire::hybrid::Message& message, const std::vector<NodeId>& neighbours,
                     bool on_channel) {
  if (neighbours.empty() && !on_channel) return;
  const std::string bytes = message.SerializeAsString();
  count(message, false, links_.multicast(neighbours, bytes));
  if (on_channel) count(message, true, links_.signalling().broadcast(bytes));
}

void Post::count(const wire::hybrid::Message& message, bool on_channel, size_t frames) {
  constexpr std::array kKinds{"", "nt", "tc", "resync", "snapshot"};
  if (frames > 0)
    counters_[kKinds.at(message.kind_case()) +
              std::string(on_channel ? "_signalled" : "_relayed")] += frames;
}

}  // namespace hopstack::hybrid
