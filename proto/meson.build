protoc = find_program('protoc')
protoc_command = [protoc, '--proto_path', meson.project_source_root(), '--cpp_out', meson.project_build_root()]

wire_sources = []
wire_headers = []
wire_protos = ['link', 'ssr', 'cluster', 'tunnel_vector', 'hybrid', 'directory', 'members']
foreach name : wire_protos
  generated = custom_target(input: name + '.proto', output: [name + '.pb.cc', name + '.pb.h'],
    command: protoc_command + [meson.current_source_dir() / name + '.proto'])
  wire_sources += generated[0]
  wire_headers += generated[1]
endforeach

ipsec_mb = cpp.find_library('IPSec_MB', has_headers: 'intel-ipsec-mb.h', required: false)
proto_needs = [absl, fmt, protobuf, sodium, ipsec_mb]
proto_dep = declare_dependency(
  link_with: static_library('proto',
    'base/rate.cc',
    'crypto/aead.cc',
    'crypto/derive_key.cc',
    'crypto/network_keys.cc',
    'ip/addresses.cc',
    'ip/checksum.cc',
    'ip/dns.cc',
    'ip/ecn.cc',
    'ip/packet.cc',
    'ip/prefix_sets.cc',
    'wire/address.cc',
    'wire/seal.cc',
    wire_sources, wire_headers,
    cpp_args: ipsec_mb.found() ? '-DHOPSTACK_IPSEC_MB' : [],
    include_directories: root, dependencies: proto_needs),
  sources: wire_headers, include_directories: root, dependencies: proto_needs)

if get_option('programs')
  grpc = dependency('grpc++')
  api = custom_target(input: 'management.proto',
    output: ['management.pb.cc', 'management.grpc.pb.cc', 'management.pb.h', 'management.grpc.pb.h'],
    command: protoc_command + ['--grpc_out', meson.project_build_root(),
      '--plugin=protoc-gen-grpc=' + find_program('grpc_cpp_plugin').full_path(),
      meson.current_source_dir() / 'management.proto'])
  grpc_dep = declare_dependency(
    link_with: static_library('management', api, include_directories: root, dependencies: [grpc, protobuf],
      override_options: ['unity=off'] + lightly_optimised),
    sources: [api[2], api[3]], dependencies: [grpc, proto_dep])
endif
