#include "controlplane/host/lan/name_server.h"

#include <netinet/in.h>

#include "controlplane/host/linux/sockets.h"
#include "proto/ip/dns.h"

namespace hopstack {
namespace {

using QueryBuffer = std::array<uint8_t, 1500>;
using LengthPrefix = BigEndian<uint16_t>;

void resolve(const DnsQuery& query, const Asker& asker, Resolver& resolver,
             const std::function<void(const Bytes&)>& send) {
  using enum DnsQuery::Outcome;
  const std::span<const std::string> labels = query.labels;
  const auto answer = [=](const Resolver::Answer& found) {
    constexpr std::array kOutcomes{kFound, kNoSuchName, kServerFailure};
    send(query.answer(kOutcomes[static_cast<size_t>(found.kind)], found.addresses, found.name));
  };
  if (const auto address = query.reversed_address())
    return resolver.find_name(*address, answer, asker);
  if (labels.size() < 2 || labels[labels.size() - 2] + "." + labels.back() != kMeshDomain)
    return send(query.answer(!labels.empty() && labels.back() == "arpa" ? kNoSuchName : kRefused));
  resolver.resolve(labels.first(labels.size() - 2), answer, asker);
}

}  // namespace

// Loopback may still be down and without its address, so they are bound to the interface.
absl::StatusOr<uint16_t> NameServer::port(const std::string& lan) {
  tap_.listen_on(lan);
  if (!watches_.empty()) return port_of_socket(listener_);
  for (int tries = 0; !datagrams_.is_open() && tries < 16; ++tries) {
    listener_ = bound_socket({mapped(0)}, SOCK_STREAM, "lo");
    datagrams_ = bound_socket({mapped(0), port_of_socket(listener_)}, SOCK_DGRAM, "lo");
  }
  if (!datagrams_.is_open() || listen(listener_.get(), kMaxConnections) != 0)
    return system_failure("cannot answer for {}", kMeshDomain);
  watches_ = {loop_.on_readable(datagrams_.get(), [this] { read_datagram(); }),
              loop_.on_readable(listener_.get(), [this] { accept_connection(); })};
  return port_of_socket(listener_);
}

void NameServer::read_datagram() {
  QueryBuffer buffer;
  sockaddr_in6 asker{};
  socklen_t asker_size = sizeof asker;
  const ssize_t size = recvfrom(datagrams_.get(), buffer.data(), buffer.size(), 0,
                                reinterpret_cast<sockaddr*>(&asker), &asker_size);
  if (size < 0) return;
  answer(ByteView(buffer).first(size), [this, asker](const Bytes& reply) {
    sendto(datagrams_.get(), reply.data(), reply.size(), 0,
           reinterpret_cast<const sockaddr*>(&asker), sizeof asker);
  });
}

void NameServer::accept_connection() {
  const auto socket = std::make_shared<Descriptor>(
      accept4(listener_.get(), nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC));
  if (!socket->is_open()) return;
  if (connections_.size() == kMaxConnections) connections_.pop_front();
  const auto connection = connections_.insert(connections_.end(), {socket});
  connection->watch =
      loop_.on_readable(socket->get(), [this, connection] { read_stream(connection); });
}

void NameServer::read_stream(std::list<Connection>::iterator connection) {
  QueryBuffer buffer;
  const ssize_t size = recv(connection->socket->get(), buffer.data(), buffer.size(), 0);
  if (size <= 0) {
    if (size == 0 || errno != EAGAIN) connections_.erase(connection);
    return;
  }
  Bytes& unread = connection->unread;
  append(unread, ByteView(buffer).first(size));
  while (unread.size() >= sizeof(LengthPrefix)) {
    const size_t whole = sizeof(LengthPrefix) + load<LengthPrefix>(unread.data()).get();
    if (unread.size() < whole) return;
    answer(ByteView(unread).first(whole).subspan(sizeof(LengthPrefix)),
           [socket = connection->socket](const Bytes& reply) {
             Bytes framed = copy_of(bytes_of(LengthPrefix(reply.size())));
             append(framed, reply);
             send(socket->get(), framed.data(), framed.size(), MSG_NOSIGNAL);
           });
    unread = copy_of(ByteView(unread).subspan(whole));
  }
}

void NameServer::answer(ByteView message, const std::function<void(const Bytes&)>& send) {
  const std::optional<DnsQuery> query = DnsQuery::parse(message);
  if (!query) return;
  with_resolver_([query = *query, asker = tap_.asker_of(*query), send](Resolver& resolver) {
    resolve(query, asker, resolver, send);
  });
}

}  // namespace hopstack
