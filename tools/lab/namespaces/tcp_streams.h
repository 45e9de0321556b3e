// TCP streams between a lab's hosts, which a thread keeps busy. Each byte follows from its place in
// its stream, and is checked when it arrives. The connections have to outlive every fault.
#pragma once

#include <mutex>
#include <thread>

#include "tools/lab/namespaces/lab.h"
#include "tools/lab/rig/ground_truth.h"
#include "tools/lab/rig/throughput.h"

namespace hopstack {

class TcpStreams {
 public:
  struct Totals {
    NodePair ends;
    uint64_t sent = 0;
    uint64_t received = 0;
    uint64_t wrong = 0;
    std::string trouble;  // why the connection has ended
  };

  static absl::StatusOr<std::unique_ptr<TcpStreams>> open(const Lab& lab,
                                                          const std::vector<NodePair>& pairs);

  // While they do not, what has been sent is still received.
  void set_sending(bool sends) { sends_ = sends; }
  // Of each stream that is open, all that was sent has arrived.
  bool are_drained() const;

  std::vector<Totals> all_totals() const;
  Throughput throughput() const;

 private:
  struct Stream {
    Descriptor out;
    Descriptor in;
    Totals totals;
  };

  TcpStreams() = default;

  void run(const std::stop_token& stop);
  static void send_burst(Stream& stream);
  static size_t receive(Stream& stream);

  mutable std::mutex mutex_;
  std::vector<Stream> streams_;
  Throughput throughput_;
  std::atomic<bool> sends_ = true;
  std::jthread thread_;
};

}  // namespace hopstack
