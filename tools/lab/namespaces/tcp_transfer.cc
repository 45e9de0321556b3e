#include "tools/lab/namespaces/tcp_transfer.h"

#include <netinet/tcp.h>

#include "tools/lab/namespaces/namespaces.h"

namespace hopstack {
namespace {

// A host whose daemon does not run refuses to connect at once.
constexpr Duration kConnectEvery = 200ms;
constexpr size_t kTransferChunk = 128 << 10;

// It is reset when it is closed, so that a flow ends at its stop and not when its buffer is empty.
absl::Status open_cubic_socket(const Lab& lab, NodeIndex node, Descriptor& made) {
  return within_namespace(lab.wiring().namespace_of(node), [&] {
    constexpr std::string_view kCubic = "cubic";
    constexpr linger kReset{.l_onoff = 1};
    made = Descriptor(socket(AF_INET6, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (setsockopt(made.get(), IPPROTO_TCP, TCP_CONGESTION, kCubic.data(), kCubic.size()) == 0 &&
        setsockopt(made.get(), SOL_SOCKET, SO_LINGER, &kReset, sizeof kReset) == 0)
      return absl::OkStatus();
    return system_failure("cannot open a TCP socket with cubic at \"{}\"",
                          lab.rig().nodes[node].name);
  });
}

bool has_ended(ssize_t moved) { return moved == 0 || (moved < 0 && errno != EAGAIN); }

}  // namespace

absl::StatusOr<std::unique_ptr<TcpTransfer>> TcpTransfer::open(const Lab& lab, NodePair hosts,
                                                               EventLoop& loop, Listener listener) {
  std::unique_ptr<TcpTransfer> transfer(new TcpTransfer(loop, std::move(listener)));
  RETURN_IF_ERROR(open_cubic_socket(lab, hosts.first, transfer->sender_.socket));
  RETURN_IF_ERROR(open_cubic_socket(lab, hosts.second, transfer->server_.socket));
  const int server = transfer->server_.socket.get();
  auto* name = reinterpret_cast<sockaddr*>(&transfer->address_);
  socklen_t size = sizeof transfer->address_;
  if (bind(server, name, size) != 0 || listen(server, 1) != 0 ||
      getsockname(server, name, &size) != 0) {
    return system_failure("cannot listen at \"{}\"", lab.rig().nodes[hosts.second].name);
  }
  ASSIGN_OR_RETURN(const Address to, lab.address_of(hosts.second));
  transfer->address_.sin6_addr = load<in6_addr>(to.host().data());
  transfer->server_.watch =
      loop.on_readable(server, [&self = *transfer] { self.accept_connection(); });
  return transfer;
}

void TcpTransfer::start() {
  if (!server_.socket.is_open()) return;
  std::ignore =
      connect(sender_.socket.get(), reinterpret_cast<const sockaddr*>(&address_), sizeof address_);
  loop_.after(kConnectEvery, [this] { start(); });
}

void TcpTransfer::stop() {
  for (End* end : {&server_, &sender_, &receiver_}) *end = {};
}

void TcpTransfer::accept_connection() {
  receiver_.socket = Descriptor(accept4(server_.socket.get(), nullptr, nullptr, SOCK_CLOEXEC));
  if (!receiver_.socket.is_open()) return;
  server_ = {};
  sender_.watch = loop_.on_writable(sender_.socket.get(), [this] {
    static const Bytes kZeros(kTransferChunk);
    if (has_ended(send(sender_.socket.get(), kZeros.data(), kZeros.size(), MSG_NOSIGNAL))) stop();
  });
  receiver_.watch = loop_.on_readable(receiver_.socket.get(), [this] {
    std::array<uint8_t, kTransferChunk> bytes;
    const ssize_t size = recv(receiver_.socket.get(), bytes.data(), bytes.size(), 0);
    if (has_ended(size)) stop();
    if (size > 0) listener_(size);
  });
}

}  // namespace hopstack
