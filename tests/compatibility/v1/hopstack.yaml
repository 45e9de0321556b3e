network_key: "the key of the samples"
also_accept_key: "the key that came before"
allowed_peers: ["B6N8vBQgk8i3VdwbEOhstCY3StFqqFPtC9/AsrhtHHw="]
rekey_after: 90s
name: Küche
publish_name: false
state_dir: /var/lib/sample
control_socket: /run/sample.sock
tap: mesh0
mtu: 1380
lcores: [0]
memory: hugepages
buffers: 9000
metrics: "127.0.0.1:9000"
ports:
  - eth1
  - interface: wlan0
    optional: true
    cost: 2.5
    mtu: 1400
    probe_interval: 250ms
    probe_misses: 4
    trains: false
  - {interface: sat0, signalling: true}
  - {pci: "0000:03:00.0", queues: 2, spread: false, twin: wire0}
  - vdev: net_memif0,role=server
    neighbours: [{mac: "02:00:00:00:00:01", cost: 3, label: 1, remote_label: 2}]
routing:
  protocol: hybrid
  ssr: {rules: paper, cache_size: 511, landmarks: 4}
  cluster: {role: member, head: hall}
  tunnel-vector: {rules: paper, digit_bits: 2}
  hybrid: {priority: 200}
static_routes: [{to: "fd12:3400::/24", labels: [1, 7]}]
lan: eth2
announce: [192.168.10.0/24, "2001:db8:10::/48"]
accept_routes: true
uplink: {use: true, offer: eth0, check: [192.0.2.1]}
guest_prefix: 198.18.0.0/16
listen: 4000
peers: [mill.example, "[2001:db8::1]:4001"]
peer_cost: 20
