config_needs = [mesh_dep, dependency('nlohmann_json'), dependency('yaml-cpp')]
config_dep = declare_dependency(
  link_with: static_library('config',
    'allow_reader.cc',
    'bound_nics.cc',
    'config_reader.cc',
    'gateway_reader.cc',
    'json.cc',
    'lan_reader.cc',
    'list_editor.cc',
    'port_reader.cc',
    'socket_reader.cc',
    'uplink_reader.cc',
    'yaml.cc',
    'yaml_syntax.cc',
    cpp_pch: '../../tools/pch/libraries.h', dependencies: config_needs),
  dependencies: config_needs)
