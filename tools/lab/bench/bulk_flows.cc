#include "tools/lab/bench/bulk_flows.h"

#include <netinet/in.h>
#include <netinet/tcp.h>

#include "tools/lab/namespaces/namespaces.h"

namespace hopstack {
namespace {

// It is reset when it is closed, so that nothing of it is left for the next trial.
absl::StatusOr<Descriptor> cubic_socket_in(const std::string& space) {
  Descriptor made;
  RETURN_IF_ERROR(within_namespace(space, [&] {
    constexpr std::string_view kCubic = "cubic";
    constexpr linger kReset{.l_onoff = 1};
    constexpr timeval kPatience{.tv_sec = 20};
    made = Descriptor(socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const bool is_ready =
        setsockopt(made.get(), IPPROTO_TCP, TCP_CONGESTION, kCubic.data(), kCubic.size()) == 0 &&
        setsockopt(made.get(), SOL_SOCKET, SO_LINGER, &kReset, sizeof kReset) == 0 &&
        setsockopt(made.get(), SOL_SOCKET, SO_SNDTIMEO, &kPatience, sizeof kPatience) == 0;
    return is_ready ? absl::OkStatus() : system_failure("cannot open a TCP socket with cubic");
  }));
  return made;
}

}  // namespace

absl::StatusOr<std::unique_ptr<BulkFlows>> BulkFlows::start(const Plan& plan) {
  ASSIGN_OR_RETURN(const Descriptor listener, cubic_socket_in(plan.server.space));
  sockaddr_in6 server{.sin6_family = AF_INET6,
                      .sin6_addr = load<in6_addr>(plan.server.address.data())};
  auto* address = reinterpret_cast<sockaddr*>(&server);
  socklen_t size = sizeof server;
  if (bind(listener.get(), address, size) != 0 || listen(listener.get(), 1) != 0 ||
      getsockname(listener.get(), address, &size) != 0) {
    return system_failure("cannot listen at {}", to_string(plan.server.address));
  }

  std::unique_ptr<BulkFlows> flows(new BulkFlows);
  for (size_t flow = 0; flow < plan.count; ++flow) {
    ASSIGN_OR_RETURN(Descriptor client, cubic_socket_in(plan.client));
    if (connect(client.get(), address, size) != 0)
      return system_failure("cannot connect to {}", to_string(plan.server.address));
    Descriptor accepted(accept4(listener.get(), nullptr, nullptr, SOCK_CLOEXEC));
    if (plan.is_download) std::swap(client, accepted);
    flows->senders_.push_back(std::move(client));
    flows->receivers_.push_back(std::move(accepted));
  }
  flows->thread_ = std::jthread([&self = *flows](const std::stop_token& stop) { self.run(stop); });
  return flows;
}

void BulkFlows::run(const std::stop_token& stop) {
  std::vector<uint8_t> bytes(size_t{256} << 10);
  EventLoop loop;
  std::map<int, EventLoop::Watch> watches;
  // How many bytes a call has moved. A connection that has ended is left alone.
  const auto moved = [&](int socket, ssize_t size) {
    if (size == 0 || (size < 0 && errno != EAGAIN)) watches.erase(socket);
    return std::max<ssize_t>(size, 0);
  };
  for (const Descriptor& sender : senders_) {
    watches[sender.get()] = loop.on_writable(sender.get(), [&, socket = sender.get()] {
      moved(socket, send(socket, bytes.data(), bytes.size(), MSG_NOSIGNAL));
    });
  }
  for (const Descriptor& receiver : receivers_) {
    watches[receiver.get()] = loop.on_readable(receiver.get(), [&, socket = receiver.get()] {
      received_ += moved(socket, recv(socket, bytes.data(), bytes.size(), 0));
    });
  }
  loop.run(stop);
}

}  // namespace hopstack
