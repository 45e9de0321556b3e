# A node with two kernel interfaces. Only network_key and ports are needed.
network_key: "replace this with the output of hopstack keygen"
ports:
  - eth1
  - {interface: usb0, optional: true, cost: 3}
name: kitchen
routing:
  protocol: ssr
  ssr: {cache_size: 255}
