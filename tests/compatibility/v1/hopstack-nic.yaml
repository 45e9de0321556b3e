network_key: the key of the samples
ports: [eth1, {pci: "0000:05:00.0", twin: wan0, mesh: false, offloads: false}]
listen: 4677
lan: eth2
