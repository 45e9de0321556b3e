// How long a source goes on searching, and how often it tries.
#include "tests/catch.h"
#include "tests/controlplane/mesh/routing/cluster/cluster_mesh.h"

namespace hopstack {
namespace {

using enum Event::Kind;

constexpr std::string_view kBranch = "links: [[s, a], [a, b], [b, d], [a, x]]";

// Sends from s to d until s's host gets an error. `each_second` is told the time that has passed.
Duration time_to_error(ClusterMesh& mesh, const std::function<void(int)>& each_second = nullptr) {
  for (int tenths = 0; tenths < 300; ++tenths) {
    if (each_second && tenths % 10 == 0) each_second(tenths / 10);
    if (!mesh.send("s", mesh.packet("s", "d"), "s", 100ms).empty()) return tenths * 100ms;
  }
  return 30s;
}

}  // namespace

TEST_CASE("a search for a node that has just been lost lasts longer than one for an absent node") {
  ClusterMesh mesh(kBranch);
  const bool was_reached = GENERATE(false, true);
  if (was_reached) REQUIRE(!mesh.path("s", "d").empty());
  mesh.apply(kStop, {"d"});
  const Duration waited = time_to_error(mesh);
  CAPTURE(was_reached, in_seconds(waited));
  CHECK((was_reached ? waited >= 5s && waited < 7s : waited >= 1500ms && waited < 3s));
}

TEST_CASE("a link that keeps coming and going prolongs a search to 15 s at most") {
  ClusterMesh mesh(kBranch);
  mesh.apply(kStop, {"d"});
  const Duration waited = time_to_error(
      mesh, [&](int second) { mesh.apply(second % 2 == 0 ? kCut : kMend, {"a", "x"}); });
  CAPTURE(in_seconds(waited));
  CHECK((waited >= 15s && waited < 16500ms));
}

TEST_CASE("a search over long links is not repeated before its answer can have come") {
  ClusterMesh mesh(std::string(kBranch) + "\nlink_defaults: {delay: 60ms}");
  mesh.network().run_for(60s);
  REQUIRE(!mesh.path("s", "d").empty());
  CHECK(mesh.sent("s", "c_rreq") <= 2);
  CHECK(mesh.sent("d", "c_rrep") == 1);
}

}  // namespace hopstack
