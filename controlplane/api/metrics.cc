#include "controlplane/api/metrics.h"

#include <prometheus/collectable.h>
#include <prometheus/exposer.h>
#include <prometheus/metric_family.h>

#include "controlplane/api/views.h"

namespace hopstack {
namespace {

class Families {
 public:
  using Labels = std::vector<prometheus::ClientMetric::Label>;

  // A name that ends in _total is a counter's.
  void add(const std::string& name, const std::string& help, double value, Labels labels = {}) {
    const auto type =
        name.ends_with("_total") ? prometheus::MetricType::Counter : prometheus::MetricType::Gauge;
    auto family = std::ranges::find(families_, "hopstack_" + name, &prometheus::MetricFamily::name);
    if (family == families_.end())
      family = families_.insert(family, {"hopstack_" + name, help, type});
    family->metric.push_back({.label = std::move(labels), .counter = {value}, .gauge = {value}});
  }

  std::vector<prometheus::MetricFamily> take() { return std::move(families_); }

 private:
  std::vector<prometheus::MetricFamily> families_;
};

void add_status(const api::v1::Status& status, Families& to) {
  to.add("node_info", "Who the node is", 1,
         {{"name", status.name()},
          {"address", status.address()},
          {"protocol", status.protocol()},
          {"version", status.version()}});
  to.add("settled", "Whether the routing protocol has nothing left to repair",
         status.settled() ? 1 : 0);
  to.add("warnings", "Troubles that `hopstack status` shows", status.warnings_size());
  to.add("neighbours", "Nodes to which a link is up", status.neighbours());
  to.add("routes", "Routes in the tables", status.routes());
  to.add("sessions", "Peers with a session", status.sessions());
  to.add("links_lost_total", "Links that were up and went down",
         static_cast<double>(status.links_lost()));
  to.add("control_frames_total", "Control frames sent to neighbours",
         static_cast<double>(status.control_frames()));
  to.add("control_bytes_total", "Bytes of control frames sent to neighbours",
         static_cast<double>(status.control_bytes()));
  to.add("buffers", "Packet buffers", status.buffers());
  to.add("buffers_in_use", "Packet buffers that are not free", status.buffers_in_use());
  to.add("heap_bytes", "Memory that is allocated", static_cast<double>(status.heap_bytes()));
  for (const auto& [reason, count] :
       std::map<std::string, uint64_t>(status.drops().begin(), status.drops().end())) {
    to.add("drops_total", "What was dropped, by the reason", static_cast<double>(count),
           {{"reason", reason}});
  }
  for (const api::v1::Port& port : status.ports()) {
    const Families::Labels labels{{"port", port.name()}};
    to.add("port_up", "Whether the port has a carrier", port.state() == "up" ? 1 : 0, labels);
    to.add("port_rx_frames_total", "Frames taken from the port",
           static_cast<double>(port.rx_frames()), labels);
    to.add("port_tx_frames_total", "Frames given to the port",
           static_cast<double>(port.tx_frames()), labels);
    to.add("port_rx_missed_total", "Frames that found the port's queue full",
           static_cast<double>(port.rx_missed()), labels);
  }
}

void add_edge(const api::v1::Status& status, Families& to) {
  const api::v1::FastPath& fast_path = status.fast_path();
  to.add("fast_path_on", "Whether flows may stay on the lcores", fast_path.on() ? 1 : 0);
  to.add("flows", "Flows whose packets stay on the lcores", fast_path.flows());
  for (const auto& [path, count] :
       {std::pair("lcores", fast_path.lcore_packets()), {"linux", fast_path.linux_packets()}}) {
    to.add("edge_packets_total", "Packets forwarded on the lcores, and given to Linux",
           static_cast<double>(count), {{"path", path}});
  }
  for (const api::v1::Guest& guest : status.guests()) {
    for (const auto& [direction, bytes] :
         {std::pair("sent", guest.sent_bytes()), {"received", guest.received_bytes()}}) {
      to.add("guest_bytes_total", "What each other home has moved through this node's uplink",
             static_cast<double>(bytes),
             {{"guest", guest.name()}, {"address", guest.address()}, {"direction", direction}});
    }
  }
}

void add_links(const api::v1::Neighbours& neighbours, Families& to) {
  for (const api::v1::Neighbour& link : neighbours.neighbours()) {
    const Families::Labels labels{
        {"neighbour", link.name()}, {"port", link.port()}, {"label", std::to_string(link.label())}};
    to.add("link_up", "Whether the link works both ways", link.mtu() != 0 ? 1 : 0, labels);
    to.add("link_cost", "What the link costs, in perfect hops", link.cost(), labels);
    to.add("link_loss_ratio", "The share of recent probes that got no answer", link.loss(), labels);
    to.add("link_round_trip_seconds", "The least recent round trip", link.round_trip_ms() / 1e3,
           labels);
    to.add("link_rate_bytes_per_second",
           "The rate towards the neighbour, or zero if it is not known",
           link.rate_bits_per_second() / 8, labels);
    to.add("link_load_bytes_per_second", "What the link carries towards the neighbour",
           link.load_bits_per_second() / 8, labels);
    to.add("link_queue_delay_seconds", "How long those frames wait", link.queue_delay_ms() / 1e3,
           labels);
  }
}

class NodeCollectable : public prometheus::Collectable {
 public:
  explicit NodeCollectable(DaemonParts parts) : parts_(std::move(parts)) {}

  std::vector<prometheus::MetricFamily> Collect() const override {
    api::v1::Status status;
    api::v1::Neighbours neighbours;
    const bool has_answered = parts_.strand.call([&](const Node& node, Time now) {
      describe_status(node, now, parts_, status);
      describe_neighbours(node, neighbours);
    });
    Families families;
    if (has_answered) {
      add_status(status, families);
      add_edge(status, families);
    }
    add_links(neighbours, families);
    return families.take();
  }

 private:
  const DaemonParts parts_;
};

class MetricsServer : public Metrics {
 public:
  MetricsServer(const std::string& address, const DaemonParts& parts)
      : collectable_(std::make_shared<NodeCollectable>(parts)),
        exposer_(address, /*num_threads=*/1) {
    exposer_.RegisterCollectable(collectable_);
  }

 private:
  const std::shared_ptr<NodeCollectable> collectable_;
  prometheus::Exposer exposer_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Metrics>> Metrics::serve(const SocketAddress& address,
                                                        const DaemonParts& parts) try {
  return std::make_unique<MetricsServer>(address.to_string(), parts);
} catch (const std::exception&) {
  return failure("cannot serve metrics at {}; is that an address of this host, and the port free?",
                 address.to_string());
}

}  // namespace hopstack
