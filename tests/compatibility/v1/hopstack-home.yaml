invitation_file: invitation.key
ports: [eth1]
lan: {interface: eth2, ipv4: 192.168.10.1/24, dhcp: true, dns: true, page: true, upstream: [192.0.2.53]}
leases:
  - {name: nas, mac: "02:00:00:00:00:05", address: 192.168.10.5}
allow:
  - {from: any, to: nas, tcp: 445}
uplink: {offer: eth0, check: 192.0.2.1, dns: true}
