mesh_dep = declare_dependency(
  link_with: static_library('mesh', 'mesh.cc', dependencies: sim_dep, build_by_default: false,
    override_options: ['optimization=0'],
    cpp_args: '-DHOPSTACK_SOURCES="@0@"'.format(meson.project_source_root())),
  dependencies: sim_dep)

# Tests take far longer to optimise than to run.
unit_tests = executable('unit_tests',
  'compatibility/files_test.cc',
  'compatibility/frames_test.cc',
  'controlplane/config/config_test.cc',
  'controlplane/config/list_editor_test.cc',
  'controlplane/directory/aggregation_test.cc',
  'controlplane/directory/directory_test.cc',
  'controlplane/gateway/access_test.cc',
  'controlplane/gateway/gateway_test.cc',
  'controlplane/gateway/guest_addresses_test.cc',
  'controlplane/gateway/uplinks_test.cc',
  'controlplane/home/home_test.cc',
  'controlplane/links/links_test.cc',
  'controlplane/links/rates_test.cc',
  'controlplane/links/recent_counters_test.cc',
  'controlplane/members/members_test.cc',
  'controlplane/repair/repair_test.cc',
  'controlplane/routing/churn_test.cc',
  'controlplane/routing/cluster/formation_test.cc',
  'controlplane/routing/cluster/paper_test.cc',
  'controlplane/routing/cluster/searches_test.cc',
  'controlplane/routing/hybrid/equations_test.cc',
  'controlplane/routing/hybrid/hybrid_test.cc',
  'controlplane/routing/multipath_test.cc',
  'controlplane/routing/recovery_test.cc',
  'controlplane/routing/routing_test.cc',
  'controlplane/routing/ssr/path_tree_test.cc',
  'controlplane/routing/ssr/route_cache_test.cc',
  'controlplane/routing/ssr/ssr_test.cc',
  'controlplane/routing/tunnel_vector/tunnel_vector_test.cc',
  'controlplane/runtime/timers_test.cc',
  'controlplane/sessions/noise_test.cc',
  'controlplane/sessions/replays_test.cc',
  'controlplane/sessions/sessions_test.cc',
  'dataplane/edge/edge_test.cc',
  'dataplane/edge/flow_test.cc',
  'dataplane/edge/offload_test.cc',
  'dataplane/edge/subspaces_test.cc',
  'dataplane/forward/forward_test.cc',
  'dataplane/lcore/handover_test.cc',
  'dataplane/ports/trains_test.cc',
  'dataplane/queues/queues_test.cc',
  'proto/base/rate_test.cc',
  'proto/base/token_bucket_test.cc',
  'proto/crypto/aead_test.cc',
  'proto/crypto/replay_window_test.cc',
  'proto/ip/prefix_sets_test.cc',
  'proto/wire/frame_test.cc',
  'proto/wire/prefix_map_test.cc',
  'tools/daemon/host/liveness_test.cc',
  'tools/daemon/host/plans_test.cc',
  'tools/daemon/host/pretend_host.cc',
  'tools/daemon/host/stale_connections_test.cc',
  'tools/rig/rig_test.cc',
  'tools/topology/formats_test.cc',
  cpp_pch: 'pch/catch.h',
  link_with: static_library('main', 'main.cc', override_options: ['optimization=0'], build_by_default: false),
  dependencies: [mesh_dep, host_dep, dataplane_dep, dpdk, dependency('catch2')],
  override_options: ['optimization=0'],
  build_by_default: false)
test('unit', unit_tests, timeout: 600)

google_benchmark = dependency('benchmark', required: false)
if google_benchmark.found()
  executable('benchmarks', 'dataplane/benchmarks.cc', dependencies: [datapath_dep, google_benchmark],
    build_by_default: false)
endif

if get_option('programs')
  shared_module('wall_clock', 'system/wall_clock.cc', build_by_default: false)
endif

if get_option('fuzzers')
  fuzz_sources = ['fuzz/main.cc']
  foreach target : ['config', 'control', 'edge', 'flow', 'forward', 'host', 'members', 'topology']
    fuzz_sources += 'fuzz' / target + '_fuzzer.cc'
  endforeach
  executable('fuzzer', fuzz_sources, dependencies: [mesh_dep, host_dep, dataplane_dep, dpdk],
    link_args: '-fsanitize=fuzzer')
endif
