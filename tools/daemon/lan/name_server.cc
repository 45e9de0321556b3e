#include "tools/daemon/lan/name_server.h"

#include <netinet/in.h>
#include <sys/epoll.h>

#include "proto/ip/dns.h"
#include "tools/linux/sockets.h"

namespace hopstack {
namespace {

using QueryBuffer = std::array<uint8_t, 1500>;
using LengthPrefix = BigEndian<uint16_t>;

void answer_query(ByteView message, Resolver& resolver,
                  const std::function<void(const Bytes&)>& send) {
  using enum DnsQuery::Outcome;
  const std::optional<DnsQuery> query = DnsQuery::parse(message);
  if (!query) return;
  const std::span<const std::string> labels = query->labels;
  const auto answer = [=](const Resolver::Answer& found) {
    constexpr std::array kOutcomes{kFound, kNoSuchName, kServerFailure};
    send(query->answer(kOutcomes[static_cast<size_t>(found.kind)], found.addresses, found.name));
  };
  if (const auto address = query->reversed_address()) return resolver.find_name(*address, answer);
  if (labels.size() < 2 || labels[labels.size() - 2] + "." + labels.back() != kMeshDomain)
    return send(query->answer(!labels.empty() && labels.back() == "arpa" ? kNoSuchName : kRefused));
  resolver.resolve(labels.first(labels.size() - 2), answer);
}

// Takes each query that has come whole. False once the connection has ended.
bool read_connection(const std::shared_ptr<Descriptor>& connection, Resolver& resolver) {
  for (QueryBuffer buffer;;) {
    const ssize_t size = recv(connection->get(), buffer.data(), buffer.size(), MSG_PEEK);
    if (size <= 0) return size < 0 && errno == EAGAIN;
    if (std::cmp_less(size, sizeof(LengthPrefix))) return true;
    const size_t whole = sizeof(LengthPrefix) + load<LengthPrefix>(buffer.data()).get();
    if (std::cmp_less(size, whole)) return whole <= buffer.size();
    recv(connection->get(), buffer.data(), whole, 0);
    answer_query(ByteView(buffer).first(whole).subspan(sizeof(LengthPrefix)), resolver,
                 [connection](const Bytes& answer) {
                   Bytes framed = copy_of(bytes_of(LengthPrefix(answer.size())));
                   append(framed, answer);
                   send(connection->get(), framed.data(), framed.size(), MSG_NOSIGNAL);
                 });
  }
}

}  // namespace

// Loopback may still be down and without its address, so they are bound to the interface.
absl::StatusOr<uint16_t> NameServer::port() {
  if (events_.is_open()) return port_of_socket(listener_);
  for (int tries = 0; !datagrams_.is_open() && tries < 16; ++tries) {
    listener_ = bound_socket({mapped(0)}, SOCK_STREAM, "lo");
    datagrams_ = bound_socket({mapped(0), port_of_socket(listener_)}, SOCK_DGRAM, "lo");
  }
  if (!datagrams_.is_open() || listen(listener_.get(), kMaxConnections) != 0)
    return system_failure("cannot answer for {}", kMeshDomain);
  events_ = Descriptor(epoll_create1(EPOLL_CLOEXEC));
  watch(datagrams_);
  watch(listener_);
  loop_.on_readable(events_.get(), [this](Node& node, Time now) { on_readable(node, now); });
  return port();
}

void NameServer::watch(const Descriptor& socket) const {
  epoll_event event{.events = EPOLLIN | EPOLLET};
  epoll_ctl(events_.get(), EPOLL_CTL_ADD, socket.get(), &event);
}

// There are so few sockets that all are tried.
void NameServer::on_readable(Node& node, Time now) {
  std::array<epoll_event, 2 * kMaxConnections> events;
  epoll_wait(events_.get(), events.data(), events.size(), 0);
  Resolver& resolver = node.resolver(now);
  read_datagrams(resolver);
  accept_connections();
  std::erase_if(connections_, [&](const auto& one) { return !read_connection(one, resolver); });
}

void NameServer::read_datagrams(Resolver& resolver) const {
  for (QueryBuffer buffer;;) {
    sockaddr_in6 asker{};
    socklen_t asker_size = sizeof asker;
    const ssize_t size = recvfrom(datagrams_.get(), buffer.data(), buffer.size(), 0,
                                  reinterpret_cast<sockaddr*>(&asker), &asker_size);
    if (size < 0) return;
    answer_query(ByteView(buffer).first(size), resolver, [this, asker](const Bytes& answer) {
      sendto(datagrams_.get(), answer.data(), answer.size(), 0,
             reinterpret_cast<const sockaddr*>(&asker), sizeof asker);
    });
  }
}

void NameServer::accept_connections() {
  for (;;) {
    Descriptor connection(accept4(listener_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (!connection.is_open()) return;
    if (connections_.size() == kMaxConnections) connections_.erase(connections_.begin());
    watch(connection);
    connections_.push_back(std::make_shared<Descriptor>(std::move(connection)));
  }
}

}  // namespace hopstack
