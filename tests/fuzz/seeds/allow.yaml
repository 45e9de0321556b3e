network_key: the key of the samples
ports: [eth1]
accept_routes: [10.0.0.0/8, "fd00:1::/64"]
uplink: {use: true, via: ["fd12:3456:789a:bcde::1"]}
allow:
  - {from: [AQIDBAUGBwgJCgsMDQ4PEBESExQVFhcYGRobHB0eHyA=, 10.1.0.0/16], to: 192.168.10.5, tcp: [80, 443]}
  - {from: any, to: [gateway, 192.168.10.0/28], udp: 5000-5010, tcp: any}
