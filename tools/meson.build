mnl = dependency('libmnl')
host_dep = declare_dependency(
  link_with: static_library('host',
    'host/config_file.cc',
    'host/control_socket.cc',
    'host/files.cc',
    'host/identity_store.cc',
    'host/interfaces.cc',
    'host/namespaces.cc',
    'host/netlink.cc',
    'host/netlink_socket.cc',
    'host/process.cc',
    'host/process_cost.cc',
    'host/sysctl.cc',
    dependencies: [controlplane_dep, mnl]),
  dependencies: [controlplane_dep, mnl])

rig_dep = declare_dependency(
  link_with: static_library('rig',
    'json.cc',
    'rig/edge_list.cc',
    'rig/export.cc',
    'rig/fault_plan.cc',
    'rig/flow_log.cc',
    'rig/generators.cc',
    'rig/ground_truth.cc',
    'rig/node_configs.cc',
    'rig/node_link.cc',
    'rig/rig.cc',
    'rig/rig_reader.cc',
    'rig/scenario_reader.cc',
    'rig/survey.cc',
    'rig/topology_builder.cc',
    dependencies: [host_dep, json]),
  dependencies: [host_dep, json])

sim_dep = declare_dependency(
  link_with: static_library('sim',
    'sim/box.cc',
    'sim/experiment.cc',
    'sim/mobility.cc',
    'sim/network.cc',
    'sim/simulation.cc',
    dependencies: [rig_dep, datapath_dep]),
  dependencies: [rig_dep, datapath_dep, threads])

if not get_option('programs')
  subdir_done()
endif

command_dep = declare_dependency(
  link_with: static_library('command', 'cli/command.cc', 'cli/reference.cc',
    dependencies: [controlplane_dep, dependency('CLI11')]))

generator_dep = declare_dependency(
  link_with: static_library('generator', 'bench/feeder.cc', 'bench/generator.cc',
    dependencies: [dataplane_dep, host_dep, dpdk]),
  dependencies: dataplane_dep)

subdir('report')
cli_main = report_sources + files(
  'api/client.cc',
  'bench/contender.cc',
  'bench/dpdk_peers.cc',
  'bench/dpdk_program.cc',
  'bench/edge.cc',
  'bench/far_ends.cc',
  'bench/figures.cc',
  'bench/forwarder.cc',
  'bench/gateway.cc',
  'bench/gateway_daemon.cc',
  'bench/gateway_peers.cc',
  'bench/gateway_traffic.cc',
  'bench/mesh.cc',
  'bench/overhead.cc',
  'bench/pcap_file.cc',
  'bench/routers.cc',
  'bench/traffic.cc',
  'bench/transit.cc',
  'bench/transit_traffic.cc',
  'bench/turns.cc',
  'bench/update_load.cc',
  'chaos/drill.cc',
  'chaos/holdings.cc',
  'chaos/streams.cc',
  'cli/bench_commands.cc',
  'cli/directory_commands.cc',
  'cli/doctor_command.cc',
  'cli/init_command.cc',
  'cli/lab_commands.cc',
  'cli/lab_runs.cc',
  'cli/main.cc',
  'cli/node_commands.cc',
  'cli/output.cc',
  'cli/output_file.cc',
  'cli/pcapng.cc',
  'cli/protocol_commands.cc',
  'cli/question.cc',
  'cli/sim_commands.cc',
  'cli/watch_commands.cc',
  'doctor/hardware.cc',
  'doctor/network.cc',
  'lab/delay_line.cc',
  'lab/lab.cc',
  'lab/pinger.cc',
  'lab/player.cc',
  'lab/stored_rig.cc',
  'lab/surveyor.cc',
  'lab/wiring.cc',
)
cli_dep = [command_dep, sim_dep, generator_dep, api_dep, dependency('libpcap')]

daemon_main = files(
  'daemon/calls.cc',
  'daemon/control_loop.cc',
  'daemon/daemon.cc',
  'daemon/flow_views.cc',
  'daemon/log.cc',
  'daemon/main.cc',
  'daemon/management.cc',
  'daemon/metrics.cc',
  'daemon/peer_names.cc',
  'daemon/ports.cc',
  'daemon/privileges.cc',
  'daemon/protocol_views.cc',
  'daemon/streams.cc',
  'daemon/tap.cc',
  'daemon/udp_socket.cc',
  'daemon/views.cc',
  'fast_path/conntrack.cc',
  'fast_path/fast_path.cc',
  'fast_path/host_policy.cc',
  'fast_path/neighbour_cache.cc',
  'fast_path/offloaded_flows.cc',
  'gateway/advertiser.cc',
  'gateway/firewall.cc',
  'gateway/gateway_host.cc',
  'gateway/host_changes.cc',
  'gateway/uplink_check.cc',
)
daemon_dep = [command_dep, host_dep, dataplane_dep, api_dep, dependency('spdlog'),
  dependency('libnftables'), dependency('libsystemd'), dependency('prometheus-cpp-core'),
  dependency('prometheus-cpp-pull')]
