#include "tools/lab/namespaces/scenario.h"

#include <netinet/in.h>

#include <future>

#include "controlplane/api/client/client.h"
#include "controlplane/host/linux/event_loop.h"
#include "tools/lab/namespaces/namespaces.h"
#include "tools/lab/namespaces/tcp_transfer.h"
#include "tools/lab/rig/mobility.h"

namespace hopstack {
namespace {

constexpr Duration kWaitForStragglers = 500ms;

// Each flow has a socket of its own to send from, so that queues and paths tell it from the others.
struct Endpoint {
  Descriptor socket;
  sockaddr_in6 address{.sin6_family = AF_INET6};
};
struct Endpoints {
  std::map<size_t, Endpoint> senders;  // by flow
  std::map<NodeIndex, Endpoint> receivers;
};

absl::Status open_endpoint(const Lab& lab, NodeIndex node, Endpoint& endpoint) {
  ASSIGN_OR_RETURN(const Address address, lab.address_of(node));
  return within_namespace(lab.wiring().namespace_of(node), [&] {
    endpoint.socket = Descriptor(socket(AF_INET6, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    auto* name = reinterpret_cast<sockaddr*>(&endpoint.address);
    socklen_t size = sizeof endpoint.address;
    if (bind(endpoint.socket.get(), name, size) != 0 ||
        getsockname(endpoint.socket.get(), name, &size) != 0) {
      return system_failure("cannot open a socket at \"{}\"", lab.rig().nodes[node].name);
    }
    endpoint.address.sin6_addr = load<in6_addr>(address.host().data());
    return absl::OkStatus();
  });
}

void run_flows(EventLoop& loop, const Endpoints& endpoints, Time began, Duration duration,
               FlowLog& flows) {
  const auto elapsed = [&] { return std::chrono::steady_clock::now() - began; };
  std::vector<EventLoop::Watch> watches;
  for (const auto& [node, endpoint] : endpoints.receivers) {
    const int socket = endpoint.socket.get();
    watches.push_back(loop.on_readable(socket, [&, socket] {
      for (FlowStamp stamp{}; read(socket, &stamp, sizeof stamp) > 0;)
        flows.on_arrival(bytes_of(stamp), elapsed());
    }));
  }
  for (const Duration end = duration + kWaitForStragglers; elapsed() < end;) {
    flows.send_due(elapsed(), [&](const Flow& flow, ByteView payload) {
      const sockaddr_in6& to = endpoints.receivers.at(flow.to).address;
      const Endpoint& from = endpoints.senders.at(load<FlowStamp>(payload.data()).flow.get());
      sendto(from.socket.get(), payload.data(), payload.size(), 0,
             reinterpret_cast<const sockaddr*>(&to), sizeof to);
    });
    loop.run_until(began + std::min(flows.next_due(), end));
  }
}

// As a GPS script would: whenever a node changes its course, or has jumped.
void tell_positions(const Lab& lab, const Mobility& mobility,
                    std::vector<std::optional<Motion>>& told) {
  constexpr double kNoticeable = 1e-6;
  for (NodeIndex node = 0; node < told.size(); ++node) {
    const std::optional<Motion> now = mobility.motion_of(node);
    const std::optional<Motion>& last = told[node];
    if (!now) continue;
    const bool stands = now->x_speed == 0 && now->y_speed == 0;
    const bool is_known =
        last &&
        std::hypot(now->x_speed - last->x_speed, now->y_speed - last->y_speed) < kNoticeable &&
        (!stands || distance({now->x, now->y}, {last->x, last->y}) < kNoticeable);
    if (!is_known && set_position(lab.socket_of(node), *now).ok()) told[node] = now;
  }
}

}  // namespace

absl::Status play_scenario(const Lab& lab, FlowLog& flows) {
  const Scenario& scenario = lab.rig().scenario;
  if (scenario.duration == 0s) return failure("the rig has no \"flows\" and no \"events\"");
  EventLoop loop;
  Time began;
  Endpoints endpoints;
  std::map<size_t, std::unique_ptr<TcpTransfer>> transfers;
  for (size_t index = 0; index < scenario.flows.size(); ++index) {
    const Flow& flow = scenario.flows[index];
    if (flow.kind == Flow::Kind::kTcp) {
      const auto count = [&, index](size_t bytes) {
        flows.on_stream(index, bytes, std::chrono::steady_clock::now() - began);
      };
      ASSIGN_OR_RETURN(transfers[index], TcpTransfer::open(lab, {flow.from, flow.to}, loop, count));
      continue;
    }
    RETURN_IF_ERROR(open_endpoint(lab, flow.from, endpoints.senders[index]));
    if (!endpoints.receivers.contains(flow.to))
      RETURN_IF_ERROR(open_endpoint(lab, flow.to, endpoints.receivers[flow.to]));
  }
  began = std::chrono::steady_clock::now();
  for (const auto& [index, transfer] : transfers) {
    const Flow& flow = scenario.flows[index];
    loop.after(flow.start, std::bind_front(&TcpTransfer::start, transfer.get()));
    loop.after(std::min(flow.stop, scenario.duration),
               std::bind_front(&TcpTransfer::stop, transfer.get()));
  }
  // Events take a while, during which the flows have to go on.
  const auto flowing = std::async(
      std::launch::async, [&] { run_flows(loop, endpoints, began, scenario.duration, flows); });
  auto event = scenario.events.begin();
  const auto play_until = [&](Duration until) {
    for (; event != scenario.events.end() && event->at <= until; ++event) {
      std::this_thread::sleep_until(began + event->at);
      if (event->kind != Event::Kind::kMove) RETURN_IF_ERROR(lab.apply(*event));
    }
    return absl::OkStatus();
  };
  std::vector<std::optional<Motion>> told(lab.rig().nodes.size());
  RETURN_IF_ERROR(follow_movement(lab.rig(), [&](Duration at, const Mobility& mobility) {
    RETURN_IF_ERROR(play_until(at));
    std::this_thread::sleep_until(began + at);
    RETURN_IF_ERROR(lab.set_radio_pairs(mobility.radio_pairs()));
    tell_positions(lab, mobility, told);
    return absl::OkStatus();
  }));
  return play_until(scenario.duration);
}

}  // namespace hopstack
