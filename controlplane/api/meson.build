client_dep = declare_dependency(
  link_with: static_library('client',
    'client/client.cc',
    'client/control_socket.cc',
    override_options: lightly_optimised, dependencies: [grpc_dep, config_dep]),
  dependencies: [grpc_dep, config_dep])

subdir('page')
api_needs = [client_dep, host_dep, dependency('cpp-httplib'), dependency('prometheus-cpp-core'),
  dependency('prometheus-cpp-pull')]
api_dep = declare_dependency(
  link_with: static_library('api', status_page_parts,
    'access_view.cc',
    'calls.cc',
    'home_views.cc',
    'management.cc',
    'member_calls.cc',
    'metrics.cc',
    'page/status_page.cc',
    'protocol_views.cc',
    'streams.cc',
    'views.cc',
    cpp_pch: '../../tools/pch/grpc.h', override_options: lightly_optimised, dependencies: api_needs),
  dependencies: api_needs)
