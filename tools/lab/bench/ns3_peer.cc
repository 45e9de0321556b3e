// hopstack-ns3 aodv|dsdv SEED: runs the movement and the flows of the rig on standard input under
// one of ns-3's protocols, with its default settings, and prints what was sent. Only
// `hopstack bench overhead` calls it.

#include <netinet/in.h>
#include <nlohmann/json.hpp>
#include <ns3/aodv-helper.h>
#include <ns3/arp-cache.h>
#include <ns3/core-module.h>
#include <ns3/dsdv-helper.h>
#include <ns3/inet-socket-address.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/ipv4-address-helper.h>
#include <ns3/ipv4-header.h>
#include <ns3/ipv4-interface.h>
#include <ns3/ipv4-l3-protocol.h>
#include <ns3/neighbor-cache-helper.h>
#include <ns3/udp-header.h>
#include <ns3/udp-socket-factory.h>
#include <ns3/waypoint-mobility-model.h>
#include <ns3/wifi-mac-helper.h>
#include <ns3/yans-wifi-helper.h>

#include <iostream>

namespace {

using Json = nlohmann::json;

// The nodes stand still for this long first, and nothing is counted. DSDV needs two periods.
constexpr double kWarmUp = 35;
constexpr uint16_t kDataPort = 9;
constexpr uint32_t kEthernetHeaderSize = 14;

double seconds_in(const Json& time) { return std::stod(time.get<std::string>()); }

class Run {
 public:
  Run(const Json& rig, const std::string& protocol) : duration_(seconds_in(rig["duration"])) {
    nodes_.Create(rig["nodes"].size());
    place(rig);
    ns3::InternetStackHelper stack;
    protocol == "aodv" ? stack.SetRoutingHelper(ns3::AodvHelper())
                       : stack.SetRoutingHelper(ns3::DsdvHelper());
    stack.SetIpv6StackInstall(false);
    const ns3::NetDeviceContainer radios = make_radios(rig["range"]);
    stack.Install(nodes_);
    addresses_ = ns3::Ipv4AddressHelper("10.0.0.0", "255.255.0.0").Assign(radios);
    fill_arp_caches();
    ns3::Config::ConnectWithoutContext("/NodeList/*/$ns3::Ipv4L3Protocol/Tx",
                                       ns3::MakeCallback(&Run::count, this));
    for (uint32_t node = 0; node < nodes_.GetN(); ++node) {
      sockets_.push_back(
          ns3::Socket::CreateSocket(nodes_.Get(node), ns3::UdpSocketFactory::GetTypeId()));
      sockets_.back()->Bind(ns3::InetSocketAddress(ns3::Ipv4Address::GetAny(), kDataPort));
      sockets_.back()->SetRecvCallback(ns3::MakeCallback(&Run::receive, this));
    }
    for (const Json& flow : rig["flows"]) plan(flow);
  }

  Json play() {
    ns3::Simulator::Stop(ns3::Seconds(kWarmUp + duration_ + 1));
    ns3::Simulator::Run();
    ns3::Simulator::Destroy();
    return {{"control_messages", control_messages_},
            {"control_bytes", control_bytes_},
            {"data_messages", data_messages_},
            {"sent", sent_},
            {"delivered", delivered_.size()}};
  }

 private:
  // Each node's moves follow one another without a pause.
  void place(const Json& rig) {
    for (const Json& node : rig["nodes"]) {
      const auto model = ns3::CreateObject<ns3::WaypointMobilityModel>();
      ns3::Vector at(node["position"][0], node["position"][1], 0);
      model->AddWaypoint({ns3::Seconds(0), at});
      model->AddWaypoint({ns3::Seconds(kWarmUp), at});
      for (const Json& move : rig.value("events", Json::array())) {
        if (move["move"] != node["name"]) continue;
        const ns3::Vector to(move["to"][0], move["to"][1], 0);
        const double takes =
            ns3::CalculateDistance(std::exchange(at, to), to) / move["speed"].get<double>();
        model->AddWaypoint({ns3::Seconds(kWarmUp + seconds_in(move["at"]) + takes), to});
      }
      nodes_.Get(node["name"])->AggregateObject(model);
    }
  }

  // Hopstack needs no ARP, so the peers are spared it too. AODV matches the MAC's reports of broken
  // links only with entries that are alive or permanent, and the helper's are neither.
  void fill_arp_caches() {
    ns3::NeighborCacheHelper().PopulateNeighborCache(addresses_);
    for (uint32_t node = 0; node < nodes_.GetN(); ++node) {
      const auto [stack, interface] = addresses_.Get(node);
      const ns3::Ptr<ns3::ArpCache> cache =
          stack->GetObject<ns3::Ipv4L3Protocol>()->GetInterface(interface)->GetArpCache();
      for (uint32_t other = 0; other < nodes_.GetN(); ++other) {
        if (other != node) cache->Lookup(addresses_.GetAddress(other))->MarkPermanent();
      }
    }
  }

  // The fastest 802.11a, with no fading, so that the links are as like Hopstack's as they can be.
  ns3::NetDeviceContainer make_radios(double range) {
    ns3::YansWifiChannelHelper channel;
    channel.SetPropagationDelay("ns3::ConstantSpeedPropagationDelayModel");
    channel.AddPropagationLoss("ns3::RangePropagationLossModel", "MaxRange",
                               ns3::DoubleValue(range));
    ns3::YansWifiPhyHelper phy;
    phy.SetChannel(channel.Create());
    ns3::WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    ns3::WifiHelper wifi;
    wifi.SetStandard(ns3::WIFI_STANDARD_80211a);
    const ns3::StringValue rate("OfdmRate54Mbps");
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", rate, "NonUnicastMode",
                                 rate);
    return wifi.Install(phy, mac, nodes_);
  }

  void plan(const Json& flow) {
    const double start = seconds_in(flow["start"]);
    const double every = seconds_in(flow["every"]);
    for (int number = 0; start + number * every < duration_; ++number) {
      ns3::Simulator::Schedule(ns3::Seconds(kWarmUp + start + number * every), &Run::send, this,
                               flow["from"].get<uint32_t>(), flow["to"].get<uint32_t>(),
                               flow["size"].get<uint32_t>());
    }
  }

  void send(uint32_t from, uint32_t to, uint32_t size) {
    ++sent_;
    sockets_[from]->SendTo(ns3::Create<ns3::Packet>(size), 0,
                           ns3::InetSocketAddress(addresses_.GetAddress(to), kDataPort));
  }

  // NOLINTBEGIN(performance-unnecessary-value-param): ns-3 sets the signatures
  void receive(ns3::Ptr<ns3::Socket> socket) {
    while (const ns3::Ptr<ns3::Packet> packet = socket->Recv()) delivered_.insert(packet->GetUid());
  }

  // Once for each hop, and not for the MAC's acknowledgements and retries.
  void count(ns3::Ptr<const ns3::Packet> sent, ns3::Ptr<ns3::Ipv4> /*stack*/, uint32_t interface) {
    const bool is_loopback = interface == 0;
    if (is_loopback || ns3::Simulator::Now() < ns3::Seconds(kWarmUp)) return;
    const ns3::Ptr<ns3::Packet> packet = sent->Copy();
    ns3::Ipv4Header ip;
    ns3::UdpHeader udp;
    packet->RemoveHeader(ip);
    if (ip.GetProtocol() != IPPROTO_UDP) return;
    packet->RemoveHeader(udp);
    if (udp.GetDestinationPort() == kDataPort) {
      ++data_messages_;
    } else {
      ++control_messages_;
      control_bytes_ += sent->GetSize() + kEthernetHeaderSize;
    }
  }
  // NOLINTEND(performance-unnecessary-value-param)

  const double duration_;
  ns3::NodeContainer nodes_;
  ns3::Ipv4InterfaceContainer addresses_;
  std::vector<ns3::Ptr<ns3::Socket>> sockets_;
  uint64_t control_messages_ = 0;
  uint64_t control_bytes_ = 0;
  uint64_t data_messages_ = 0;
  uint64_t sent_ = 0;
  std::set<uint64_t> delivered_;
};

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 3) throw std::invalid_argument("usage: hopstack-ns3 aodv|dsdv SEED < RIG");
  ns3::RngSeedManager::SetRun(std::stoull(argv[2]));
  std::cout << Run(Json::parse(std::cin), argv[1]).play() << '\n';
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
