// Sends messages up to the topology node and down from it, by whichever channel is in use, and
// counts them by kind.
#pragma once

#include "controlplane/routing/hybrid/election.h"

namespace hopstack::hybrid {

// Larger updates are split. The links split each further, into frames.
inline constexpr size_t kFullMessage = 16 << 10;

class Post {
 public:
  Post(Links& links, const Election& election) : links_(links), election_(election) {}

  void send_up(const wire::hybrid::Message& message, bool is_repeat);
  void send_down(const wire::hybrid::Message& message, const std::vector<NodeId>& neighbours,
                 bool on_channel);

  const std::map<std::string, uint64_t>& counters() const { return counters_; }

 private:
  void count(const wire::hybrid::Message& message, bool on_channel, size_t frames);

  Links& links_;
  const Election& election_;
  std::map<std::string, uint64_t> counters_;
};

}  // namespace hopstack::hybrid
