network_key: the key of the compatibility samples
ports: [eth1]
lan: {interface: eth2, ipv4: 192.168.10.1/24, dhcp: true}
leases: [{name: nas, mac: "02:00:00:00:00:05", address: 192.168.10.5}]
uplink: {own: eth0, use: true, open: [{tcp: 22}, {udp: 500-510}]}
forward: [{tcp: 443, to: nas, port: 8443}]
