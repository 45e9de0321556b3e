// Tells which device has asked for a name. dnsmasq does not pass that on, short of telling every
// resolver upstream too, so this overhears the LAN's queries on their way there.
#pragma once

#include "controlplane/host/linux/event_loop.h"
#include "controlplane/mesh/runtime/allowance.h"
#include "proto/base/descriptor.h"
#include "proto/ip/dns.h"

namespace hopstack {

class QueryTap {
 public:
  explicit QueryTap(EventLoop& loop) : loop_(loop) {}

  void listen_on(std::string lan);
  // This host, unless a device has just sent that query over UDP.
  Asker asker_of(const DnsQuery& query);

 private:
  struct Heard {
    MacAddress from;
    Time at;
  };
  using Queries = std::map<std::vector<std::string>, Heard>;

  void follow_interface();
  void read(const Descriptor& socket);

  EventLoop& loop_;
  std::string lan_;
  unsigned interface_ = 0;
  Time followed_ = kLongAgo;
  std::array<Descriptor, 2> sockets_;  // one for each family
  std::vector<EventLoop::Watch> watches_;
  Queries newer_;
  Queries older_;
};

}  // namespace hopstack
