# The part without I/O, which the simulator runs too.
datapath_dep = declare_dependency(
  link_with: static_library('datapath',
    'datapath.cc',
    'edge/checksum.cc',
    'edge/edge.cc',
    'edge/icmp.cc',
    'edge/ip_packet.cc',
    'edge/offload.cc',
    'edge/reassembly.cc',
    'forward.cc',
    'reporter.cc',
    'tables.cc',
    dependencies: proto_dep),
  dependencies: proto_dep)

# DPDK's headers warn under C++20.
dpdk = dependency('libdpdk', include_type: 'system')
dataplane_dep = declare_dependency(
  link_with: static_library('dataplane',
    'dpdk/burst.cc',
    'dpdk/capture.cc',
    'dpdk/dataplane.cc',
    'dpdk/device.cc',
    'dpdk/eal.cc',
    'dpdk/egress.cc',
    'dpdk/host_tap.cc',
    'dpdk/lcore.cc',
    'dpdk/packet_io.cc',
    'dpdk/packet_socket.cc',
    'dpdk/published_tables.cc',
    'dpdk/sleeper.cc',
    'dpdk/udp_io.cc',
    dependencies: [datapath_dep, dpdk, threads]),
  dependencies: [datapath_dep, dpdk.partial_dependency(link_args: true, links: true), threads])
