project('hopstack', 'cpp',
  version: '0.3.0',
  license: 'BSD-3-Clause',
  meson_version: '>= 1.0',
  default_options: ['cpp_std=c++20', 'optimization=2', 'debug=false', 'b_ndebug=true',
                    'warning_level=2', 'werror=true'])

cpp = meson.get_compiler('cpp')
add_project_arguments(
  '-DHOPSTACK_VERSION="@0@"'.format(meson.project_version()),
  # Designated initialisers leave out the fields that keep their defaults.
  '-Wno-missing-field-initializers',
  '-Wshadow',
  # The libraries are static, so a call within one may be inlined.
  '-fno-semantic-interposition',
  language: 'cpp')
if cpp.get_id() == 'gcc'
  # GCC 12 sees ghosts in std::variant and std::optional.
  add_project_arguments('-Wno-maybe-uninitialized', language: 'cpp')
endif
if get_option('fuzzers')
  add_project_arguments('-fsanitize=fuzzer-no-link', language: 'cpp')
endif

root = include_directories('.')

absl = []
foreach part : ['status', 'statusor', 'strings', 'flat_hash_map', 'hash', 'btree']
  absl += dependency('absl_' + part).partial_dependency(link_args: true, links: true)
endforeach
fmt = dependency('fmt')
protobuf = dependency('protobuf')
sodium = dependency('libsodium')
# DPDK's headers warn under C++20.
dpdk = dependency('libdpdk', include_type: 'system')
dpdk_drivers = cpp.get_define('RTE_EAL_PMD_PATH', prefix: '#include <rte_build_config.h>',
  dependencies: dpdk)
threads = dependency('threads')

# What only parses commands, starts programs and prints gains nothing from more optimisation, which
# takes twice as long to compile.
lightly_optimised = get_option('optimization') == '0' ? [] : ['optimization=1']

as_string_literal = ['sh', '-c', 'printf \'R"part(\' && cat "$1" && printf \')part"\'', '-', '@INPUT@']

subdir('proto')
subdir('dataplane')
subdir('controlplane')
subdir('tools')
if get_option('tests')
  subdir('tests')
endif

# Programs are built at the top of the build folder, where scripts look for them.
if get_option('programs')
  hopstackd = executable('hopstackd', daemon_sources, dependencies: daemon_needs,
    cpp_pch: 'tools/pch/libraries.h', override_options: lightly_optimised,
    install: true, install_dir: 'sbin')
  hopstack = executable('hopstack', cli_sources, dependencies: cli_needs,
    cpp_pch: 'tools/pch/json.h', override_options: lightly_optimised, install: true)
  hopstack_lab = executable('hopstack-lab', lab_sources, dependencies: lab_needs,
    cpp_pch: 'tools/pch/json.h', override_options: lightly_optimised, install: true)
  subdir('tools/packaging')

  # Only tools/overhead builds this, having installed ns-3.
  ns3_libraries = []
  foreach part : ['aodv', 'core', 'dsdv', 'internet', 'mobility', 'network', 'propagation', 'wifi']
    ns3_libraries += '-lns3-' + part
  endforeach
  executable('hopstack-ns3', 'tools/lab/bench/ns3_peer.cc', dependencies: dependency('nlohmann_json'),
    link_args: ['-Wl,--no-as-needed'] + ns3_libraries, build_by_default: false,
    override_options: ['cpp_std=c++17', 'optimization=0'])  # its headers are not C++20
endif
