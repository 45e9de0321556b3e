network_key: the key of the stored samples
ports:
  - {interface: eth1, rate: 20mbit}
  - interface: eth2
    rate: {send: 10mbit, receive: 50mbit}
    neighbours: [{mac: "02:00:00:00:00:07", rate: 5mbit}]
peers: [{address: mill.example, rate: {receive: 16mbit}}]
peer_rate: 40mbit
uplink: {offer: eth0, check: 192.0.2.1, rate: 30mbit, guest_rate: {send: 2mbit}}
