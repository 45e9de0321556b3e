// Sends the protocol's messages over the links or the signalling channel, and counts them by kind.
#pragma once

#include "controlplane/mesh/routing/protocol.h"
#include "proto/hybrid.pb.h"

namespace hopstack::hybrid {

// Larger updates are split. The links split each further, into frames.
inline constexpr size_t kFullMessage = 16 << 10;

// The next stop on the way to the topology node: a relay, or that node itself.
struct Upstream {
  NodeId to;
  bool on_channel;
};

class MessageSender {
 public:
  explicit MessageSender(Links& links) : links_(links) {}

  // Without a way, the message is lost.
  void send_up(const wire::hybrid::Message& message, std::optional<Upstream> way, bool is_repeat);
  void send_on_channel(const wire::hybrid::Message& message) { send_down(message, {}, true); }
  void send_down(const wire::hybrid::Message& message, const std::vector<NodeId>& neighbours,
                 bool on_channel);

  const std::map<std::string, uint64_t>& counters() const { return counters_; }

 private:
  void count(const wire::hybrid::Message& message, bool on_channel, size_t frames);

  Links& links_;
  std::map<std::string, uint64_t> counters_;
};

}  // namespace hopstack::hybrid
