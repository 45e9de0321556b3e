#include "tools/lab/namespaces/tcp_streams.h"

#include <netinet/in.h>
#include <sodium.h>

#include "controlplane/host/linux/event_loop.h"
#include "tools/lab/namespaces/namespaces.h"

namespace hopstack {
namespace {

// About 10 Mbit/s, in bursts that are large enough for the offloads and the trains.
constexpr size_t kStreamBurst = 128 << 10;
constexpr Duration kBurstEvery = 100ms;

// A stretch of a cipher's key stream, so that no two stretches are alike.
Bytes content_of(NodePair stream, uint64_t offset, size_t size) {
  constexpr size_t kBlock = 64;
  const std::array<NodeIndex, 2> nonce{stream.first, stream.second};
  const std::array<uint8_t, crypto_stream_chacha20_KEYBYTES> key{};
  Bytes bytes(offset % kBlock + size);
  crypto_stream_chacha20_xor_ic(bytes.data(), bytes.data(), bytes.size(), bytes_of(nonce).data(),
                                offset / kBlock, key.data());
  return copy_of(ByteView(bytes).last(size));
}

absl::StatusOr<Descriptor> tcp_socket_at(const Lab& lab, NodeIndex node) {
  Descriptor made;
  RETURN_IF_ERROR(within_namespace(lab.wiring().namespace_of(node), [&] {
    made = Descriptor(socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0));
    return made.is_open() ? absl::OkStatus() : system_failure("cannot open a TCP socket");
  }));
  const timeval patience{.tv_sec = 30};
  for (const int option : {SO_SNDTIMEO, SO_RCVTIMEO})
    setsockopt(made.get(), SOL_SOCKET, option, &patience, sizeof patience);
  return made;
}

absl::Status connect_hosts(const Lab& lab, NodePair pair, Descriptor& out, Descriptor& in) {
  ASSIGN_OR_RETURN(const Address to, lab.address_of(pair.second));
  ASSIGN_OR_RETURN(const Descriptor listener, tcp_socket_at(lab, pair.second));
  ASSIGN_OR_RETURN(out, tcp_socket_at(lab, pair.first));
  sockaddr_in6 address{.sin6_family = AF_INET6, .sin6_addr = load<in6_addr>(to.host().data())};
  auto* name = reinterpret_cast<sockaddr*>(&address);
  socklen_t size = sizeof address;
  if (bind(listener.get(), name, size) == 0 && listen(listener.get(), 1) == 0 &&
      getsockname(listener.get(), name, &size) == 0 && connect(out.get(), name, size) == 0) {
    in = Descriptor(accept4(listener.get(), nullptr, nullptr, SOCK_CLOEXEC));
  }
  return in.is_open()
             ? absl::OkStatus()
             : system_failure("\"{}\" cannot connect to \"{}\"", lab.rig().nodes[pair.first].name,
                              lab.rig().nodes[pair.second].name);
}

void note_error(TcpStreams::Totals& totals) {
  if (errno != EAGAIN && errno != EINTR) totals.trouble = std::generic_category().message(errno);
}

}  // namespace

absl::StatusOr<std::unique_ptr<TcpStreams>> TcpStreams::open(const Lab& lab,
                                                             const std::vector<NodePair>& pairs) {
  std::unique_ptr<TcpStreams> streams(new TcpStreams);
  for (const NodePair& pair : pairs) {
    Stream& stream = streams->streams_.emplace_back(Stream{.totals = {pair}});
    RETURN_IF_ERROR(connect_hosts(lab, pair, stream.out, stream.in));
    send_burst(stream);
  }
  streams->thread_ = std::jthread(std::bind_front(&TcpStreams::run, streams.get()));
  return streams;
}

void TcpStreams::run(const std::stop_token& stop) {
  const Time began = std::chrono::steady_clock::now();
  EventLoop loop;
  std::vector<EventLoop::Watch> watches(streams_.size());
  for (size_t i = 0; i < streams_.size(); ++i) {
    watches[i] = loop.on_readable(streams_[i].in.get(), [&, i] {
      const std::lock_guard lock(mutex_);
      throughput_.add(std::chrono::steady_clock::now() - began, receive(streams_[i]));
      if (!streams_[i].totals.trouble.empty()) watches[i] = {};
    });
  }
  while (!stop.stop_requested()) {
    loop.run_until(std::chrono::steady_clock::now() + kBurstEvery);
    const std::lock_guard lock(mutex_);
    throughput_.add(std::chrono::steady_clock::now() - began, 0);
    for (Stream& stream : streams_) {
      if (sends_ && stream.totals.trouble.empty()) send_burst(stream);
    }
  }
}

void TcpStreams::send_burst(Stream& stream) {
  const Bytes burst = content_of(stream.totals.ends, stream.totals.sent, kStreamBurst);
  const ssize_t size =
      send(stream.out.get(), burst.data(), burst.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
  if (size < 0) return note_error(stream.totals);
  stream.totals.sent += size;
}

size_t TcpStreams::receive(Stream& stream) {
  Totals& totals = stream.totals;
  Bytes arrived(kStreamBurst);
  const ssize_t size = recv(stream.in.get(), arrived.data(), arrived.size(), MSG_DONTWAIT);
  if (size < 0) note_error(totals);
  if (size == 0) totals.trouble = "Connection closed";
  if (size <= 0) return 0;
  const Bytes expected = content_of(totals.ends, totals.received, size);
  for (size_t i = 0; i < expected.size(); ++i) totals.wrong += arrived[i] != expected[i] ? 1 : 0;
  totals.received += size;
  return size;
}

bool TcpStreams::are_drained() const {
  return std::ranges::all_of(all_totals(), [](const Totals& totals) {
    return totals.received == totals.sent || !totals.trouble.empty();
  });
}

std::vector<TcpStreams::Totals> TcpStreams::all_totals() const {
  const std::lock_guard lock(mutex_);
  std::vector<Totals> all_totals;
  for (const Stream& stream : streams_) all_totals.push_back(stream.totals);
  return all_totals;
}

Throughput TcpStreams::throughput() const {
  const std::lock_guard lock(mutex_);
  return throughput_;
}

}  // namespace hopstack
