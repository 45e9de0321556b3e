test_mesh_dep = declare_dependency(
  link_with: static_library('test_mesh', 'load.cc', 'mesh.cc', dependencies: sim_dep,
    build_by_default: false, override_options: ['optimization=0'],
    cpp_args: '-DHOPSTACK_SOURCES="@0@"'.format(meson.project_source_root())),
  dependencies: sim_dep)

catch_dep = declare_dependency(
  link_with: static_library('main', 'main.cc', override_options: ['optimization=0'], build_by_default: false),
  dependencies: dependency('catch2'))

# These also run by themselves, under TSan.
lcore_sources = [
  'dataplane/lcore/handover_test.cc',
  'dataplane/lcore/looped_dataplane.cc',
  'dataplane/stages/stages_test.cc',
]
executable('lcore_tests', lcore_sources, dependencies: [catch_dep, dataplane_dep, dpdk],
  override_options: ['optimization=0'], build_by_default: false)

# Tests take far longer to optimise than to run.
unit_tests = executable('unit_tests', lcore_sources,
  'compatibility/files_test.cc',
  'compatibility/frames_test.cc',
  'controlplane/config/config_test.cc',
  'controlplane/config/list_editor_test.cc',
  'controlplane/host/event_loop_test.cc',
  'controlplane/host/liveness_test.cc',
  'controlplane/host/plans_test.cc',
  'controlplane/host/pretend_host.cc',
  'controlplane/host/stale_connections_test.cc',
  'controlplane/mesh/delivery/path_check_test.cc',
  'controlplane/mesh/directory/aggregation_test.cc',
  'controlplane/mesh/directory/directory_test.cc',
  'controlplane/mesh/gateway/access_test.cc',
  'controlplane/mesh/gateway/gateway_test.cc',
  'controlplane/mesh/gateway/guest_addresses_test.cc',
  'controlplane/mesh/gateway/home_test.cc',
  'controlplane/mesh/gateway/uplinks_test.cc',
  'controlplane/mesh/links/conditions_test.cc',
  'controlplane/mesh/links/links_test.cc',
  'controlplane/mesh/links/privacy_test.cc',
  'controlplane/mesh/links/rates_test.cc',
  'controlplane/mesh/links/recent_counters_test.cc',
  'controlplane/mesh/members/members_test.cc',
  'controlplane/mesh/repair/repair_test.cc',
  'controlplane/mesh/routing/churn_test.cc',
  'controlplane/mesh/routing/cluster/formation_test.cc',
  'controlplane/mesh/routing/cluster/paper_test.cc',
  'controlplane/mesh/routing/cluster/searches_test.cc',
  'controlplane/mesh/routing/delivery_test.cc',
  'controlplane/mesh/routing/hybrid/equations_test.cc',
  'controlplane/mesh/routing/hybrid/hybrid_test.cc',
  'controlplane/mesh/routing/multipath_test.cc',
  'controlplane/mesh/routing/recovery_test.cc',
  'controlplane/mesh/routing/routing_test.cc',
  'controlplane/mesh/routing/ssr/path_tree_test.cc',
  'controlplane/mesh/routing/ssr/route_cache_test.cc',
  'controlplane/mesh/routing/ssr/ssr_test.cc',
  'controlplane/mesh/routing/tunnel_vector/tunnel_vector_test.cc',
  'controlplane/mesh/runtime/text_test.cc',
  'controlplane/mesh/runtime/timers_test.cc',
  'controlplane/mesh/scans_test.cc',
  'controlplane/mesh/sessions/noise_test.cc',
  'controlplane/mesh/sessions/replays_test.cc',
  'controlplane/mesh/sessions/sessions_test.cc',
  'dataplane/edge/edge_test.cc',
  'dataplane/edge/flow_test.cc',
  'dataplane/edge/offload_test.cc',
  'dataplane/edge/subspaces_test.cc',
  'dataplane/forward/forward_test.cc',
  'dataplane/ports/trains_test.cc',
  'dataplane/queues/queues_test.cc',
  'proto/base/token_bucket_test.cc',
  'proto/crypto/aead_test.cc',
  'proto/crypto/replay_window_test.cc',
  'proto/ip/prefix_sets_test.cc',
  'proto/wire/frame_test.cc',
  'proto/wire/prefix_map_test.cc',
  'tools/lab/rig/link_model_test.cc',
  'tools/lab/rig/link_reader_test.cc',
  'tools/lab/rig/rig_test.cc',
  'tools/lab/sim/network_test.cc',
  'tools/lab/sim/tcp_flow_test.cc',
  'tools/lab/topology/formats_test.cc',
  cpp_pch: 'pch/catch.h',
  dependencies: [catch_dep, test_mesh_dep, host_dep, dataplane_dep, dpdk],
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
  executable('fuzzer', fuzz_sources, dependencies: [test_mesh_dep, host_dep, dataplane_dep, dpdk],
    link_args: '-fsanitize=fuzzer')
endif
