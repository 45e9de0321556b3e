network_key: the key of the stored samples
ports: [{interface: eth1, shaping: false}, eth2]
listen: 4677
peer_shaping: false
