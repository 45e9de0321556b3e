daemon_sources = files(
  'control_loop.cc',
  'daemon.cc',
  'dataplane_view.cc',
  'fast_path.cc',
  'main.cc',
  'offloaded_flows.cc',
  'peer_names.cc',
  'ports.cc',
  'privileges.cc',
  'udp_socket.cc',
)
daemon_needs = [command_dep, api_dep, dataplane_dep, dependency('libsystemd')]
