// A transfer between two simulated hosts that goes as fast as TCP would. Its packets have TCP's
// sizes, and its acknowledgements cross the network back.
#pragma once

#include "tools/lab/rig/tcp_model.h"
#include "tools/lab/sim/hosts.h"

namespace hopstack {

class TcpFlow : public HostFlow {
 public:
  // Is told of the bytes that the server's application gets.
  using Listener = std::function<void(size_t bytes)>;

  TcpFlow(Time start, Time stop, Listener listener)
      : start_(start), stop_(stop), listener_(std::move(listener)) {}

  void take(Socket& socket, End at, ByteView body) override;
  Time send_due(Socket& socket) override;

  const TcpSender& sender() const { return sender_; }

 private:
  const Time start_;
  const Time stop_;
  const Listener listener_;
  TcpSender sender_;
  TcpReceiver receiver_;
};

}  // namespace hopstack
