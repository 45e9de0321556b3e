#include "tools/daemon/peer_names.h"

#include <netdb.h>

#include <mutex>
#include <set>
#include <thread>

#include "controlplane/host/linux/log.h"
#include "proto/base/doorbell.h"

namespace hopstack {
namespace {

constexpr Duration kAskLinkedEvery = 60s;
constexpr Duration kAskUnlinkedEvery = 2s;
constexpr size_t kMaxAddressesOfName = 4;

absl::StatusOr<std::vector<SocketAddress>> resolve(const HostPort& name) {
  const addrinfo hints{
      .ai_flags = AI_V4MAPPED | AI_ALL, .ai_family = AF_INET6, .ai_socktype = SOCK_DGRAM};
  addrinfo* list = nullptr;
  if (const int error = getaddrinfo(name.host.c_str(), nullptr, &hints, &list)) {
    return failure("the peer {} is not found: {}", name.host, gai_strerror(error));
  }
  // A few of each family, so that neither crowds the other out.
  std::vector<SocketAddress> endpoints;
  std::array<size_t, 2> taken{};
  for (const addrinfo* one = list; one != nullptr; one = one->ai_next) {
    const auto address =
        load<IpAddress>(&reinterpret_cast<const sockaddr_in6*>(one->ai_addr)->sin6_addr);
    if (++taken[is_ipv4(address) ? 1 : 0] <= kMaxAddressesOfName / 2)
      endpoints.push_back({address, name.port});
  }
  freeaddrinfo(list);
  return endpoints;
}

}  // namespace

struct PeerNames::Answers {
  std::mutex mutex;
  std::map<HostPort, absl::StatusOr<std::vector<SocketAddress>>> by_name;
  Doorbell doorbell;
};

PeerNames::PeerNames(ControlLoop& loop) : loop_(loop), answers_(std::make_shared<Answers>()) {
  answers_->doorbell.arm();
  loop.on_readable(answers_->doorbell.fd(),
                   [this](Node& node, Time now) { take_answers(node, now); });
}

void PeerNames::follow(const std::vector<HostPort>& names, Node& node, Time now) {
  std::erase_if(peers_,
                [&](const auto& peer) { return std::ranges::count(names, peer.first) == 0; });
  for (const HostPort& name : names) {
    if (const std::optional<IpAddress> address = parse_ip(name.host)) {
      peers_[name] = {.endpoints = {{*address, name.port}}, .is_asking = true};
    }
    peers_.try_emplace(name);
  }
  take_answers(node, now);
  if (!is_ticking_) tick(node, now);
}

void PeerNames::tick(Node& node, Time now) {
  std::set<SocketAddress> linked;
  for (const Link* link : node.links().all()) {
    const SocketAddress* endpoint = node.links().underlay().endpoint(link->ends().mac);
    if (endpoint != nullptr && link->is_up()) linked.insert(*endpoint);
  }
  for (auto& [name, peer] : peers_) {
    const bool is_linked =
        std::ranges::any_of(peer.endpoints, [&](const auto& one) { return linked.contains(one); });
    if (peer.is_asking || now - peer.asked < (is_linked ? kAskLinkedEvery : kAskUnlinkedEvery))
      continue;
    peer.asked = now;
    peer.is_asking = true;
    ask(name);
  }
  is_ticking_ = !peers_.empty();
  if (is_ticking_) loop_.after(1s, [this](Node& same, Time later) { tick(same, later); });
}

void PeerNames::ask(const HostPort& name) {
  std::thread([name, answers = answers_] {
    auto answer = resolve(name);
    const std::scoped_lock lock(answers->mutex);
    answers->by_name.insert_or_assign(name, std::move(answer));
    answers->doorbell.ring();
  }).detach();
}

void PeerNames::take_answers(Node& node, Time now) {
  const std::scoped_lock lock(answers_->mutex);
  answers_->doorbell.silence();
  answers_->doorbell.arm();
  for (const auto& [name, answer] : std::exchange(answers_->by_name, {})) {
    const auto found = peers_.find(name);
    if (found == peers_.end()) continue;
    Peer& peer = found->second;
    peer.is_asking = false;
    if (answer.ok()) peer.endpoints = *answer;
    const std::string trouble = message_of(answer.status());
    if (std::exchange(peer.trouble, trouble) != trouble && !answer.ok()) log_warning(trouble);
  }

  Peers all;
  for (const auto& [name, peer] : peers_) {
    for (const SocketAddress& endpoint : peer.endpoints) all[endpoint] = name.rate;
  }
  node.handle_peers(now, all);
}

std::vector<std::string> PeerNames::warnings() const {
  std::vector<std::string> lines;
  for (const auto& [name, peer] : peers_) {
    if (!peer.trouble.empty()) lines.push_back(peer.trouble);
  }
  return lines;
}

}  // namespace hopstack
