mnl = dependency('libmnl')
linux_dep = declare_dependency(
  link_with: static_library('linux',
    'linux/config_file.cc',
    'linux/control_socket.cc',
    'linux/files.cc',
    'linux/identity_store.cc',
    'linux/interfaces.cc',
    'linux/kernel_parameters.cc',
    'linux/kernel_routes.cc',
    'linux/namespaces.cc',
    'linux/netlink_socket.cc',
    'linux/process.cc',
    'linux/process_cost.cc',
    dependencies: [controlplane_dep, mnl]),
  dependencies: [controlplane_dep, mnl])

sim_dep = declare_dependency(
  link_with: static_library('sim',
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
    'sim/experiment.cc',
    'sim/mobility.cc',
    'sim/network.cc',
    'sim/simulated_node.cc',
    'sim/simulation.cc',
    cpp_pch: 'pch/json.h', dependencies: [linux_dep, datapath_dep]),
  dependencies: [linux_dep, datapath_dep, threads])

if not get_option('programs')
  subdir_done()
endif

# What only parses commands, starts programs and prints gains nothing from more optimisation, which
# takes twice as long to compile.
lightly_optimised = get_option('optimization') == '0' ? [] : ['optimization=1']

command_dep = declare_dependency(
  link_with: static_library('command', 'linux/command.cc', 'linux/man_page.cc',
    dependencies: [proto_dep, dependency('CLI11')], override_options: lightly_optimised))

generator_dep = declare_dependency(
  link_with: static_library('generator', 'bench/feeder.cc', 'bench/generator.cc',
    dependencies: [dataplane_dep, linux_dep, dpdk]),
  dependencies: dataplane_dep)

subdir('report')
cli_main = report_sources + files(
  'bench/dpdk_peers.cc',
  'bench/dpdk_program.cc',
  'bench/edge.cc',
  'bench/emulated_peers.cc',
  'bench/figures.cc',
  'bench/forwarder.cc',
  'bench/gateway.cc',
  'bench/gateway_daemon.cc',
  'bench/gateway_peers.cc',
  'bench/gateway_traffic.cc',
  'bench/mesh.cc',
  'bench/overhead.cc',
  'bench/pcap_file.cc',
  'bench/program_under_test.cc',
  'bench/routers.cc',
  'bench/traffic.cc',
  'bench/transit.cc',
  'bench/transit_traffic.cc',
  'bench/time_slicing.cc',
  'bench/update_load.cc',
  'cli/bench_commands.cc',
  'cli/directory_commands.cc',
  'cli/doctor/hardware.cc',
  'cli/doctor/network.cc',
  'cli/doctor_command.cc',
  'cli/init_command.cc',
  'cli/lab_commands.cc',
  'cli/lab_runs.cc',
  'cli/main.cc',
  'cli/node_command.cc',
  'cli/node_commands.cc',
  'cli/output.cc',
  'cli/output_file.cc',
  'cli/pcapng.cc',
  'cli/protocol_commands.cc',
  'cli/sim_commands.cc',
  'cli/watch_commands.cc',
  'client/client.cc',
  'lab/delay_line.cc',
  'lab/drill.cc',
  'lab/lab.cc',
  'lab/pinger.cc',
  'lab/resource_usage.cc',
  'lab/scenario.cc',
  'lab/stored_rig.cc',
  'lab/survey.cc',
  'lab/tcp_streams.cc',
  'lab/wiring.cc',
)
cli_dep = [command_dep, sim_dep, generator_dep, api_dep, dependency('libpcap')]

daemon_main = files(
  'daemon/api/calls.cc',
  'daemon/api/flow_views.cc',
  'daemon/api/management.cc',
  'daemon/api/metrics.cc',
  'daemon/api/protocol_views.cc',
  'daemon/api/streams.cc',
  'daemon/api/views.cc',
  'daemon/daemon.cc',
  'daemon/fast_path/conntrack.cc',
  'daemon/fast_path/fast_path.cc',
  'daemon/fast_path/host_policy.cc',
  'daemon/fast_path/neighbour_cache.cc',
  'daemon/fast_path/offloaded_flows.cc',
  'daemon/host/firewall.cc',
  'daemon/host/gateway_host.cc',
  'daemon/host/host_changes.cc',
  'daemon/host/ports.cc',
  'daemon/host/privileges.cc',
  'daemon/host/radvd.cc',
  'daemon/host/tap.cc',
  'daemon/host/udp_socket.cc',
  'daemon/host/uplink_check.cc',
  'daemon/loop/control_loop.cc',
  'daemon/loop/log.cc',
  'daemon/loop/peer_names.cc',
  'daemon/main.cc',
)
daemon_dep = [command_dep, linux_dep, dataplane_dep, api_dep, dependency('spdlog'),
  dependency('libnftables'), dependency('libsystemd'), dependency('prometheus-cpp-core'),
  dependency('prometheus-cpp-pull')]
