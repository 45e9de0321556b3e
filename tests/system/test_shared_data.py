"""Tests on outside data, which lies in a folder beside the project and is not part of it."""

import json
from collections import Counter, defaultdict

import pytest
from harness import HOPSTACK, ROOT, SHARED, hopstack_json, run

pytestmark = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")

MOST_STRETCH = {"ssr": 1.03, "cluster": 1.5, "tunnel-vector": 1.4, "hybrid": 1.0}


def distance(neighbours, source, destination):
    seen, frontier, hops = {source}, {source}, 0
    while destination not in frontier:
        frontier = set().union(*(neighbours[node] for node in frontier)) - seen
        assert frontier, "a pair is not connected"
        seen |= frontier
        hops += 1
    return hops


def test_the_noise_vectors():
    done = run(ROOT / "build/tests/unit_tests", "[vectors]", cwd=SHARED)
    assert "All tests passed" in done.stdout


@pytest.mark.parametrize("city", ["aachen", "altdorf", "berlin", "leipzig"])
def test_simulated_paths_are_real_and_short(protocol, city, tmp_path):
    topology = SHARED / f"topologies/freifunk-{city}.json"
    neighbours = defaultdict(set)
    for link in json.loads(topology.read_text())["links"]:
        neighbours[str(link["source"])].add(str(link["target"]))
        neighbours[str(link["target"])].add(str(link["source"]))

    report = hopstack_json("sim", "--topology", topology, "--protocol", protocol, "--pairs", 500,
                           "--seed", 7, "--paths", tmp_path / "paths")
    stretches = []
    for line in map(json.loads, (tmp_path / "paths").read_text().splitlines()):
        path = line["path"]
        assert (path[0], path[-1]) == (line["src"], line["dst"])
        assert all(there in neighbours[here] for here, there in zip(path, path[1:]))
        stretches.append((len(path) - 1) / distance(neighbours, path[0], path[-1]))
    assert len(stretches) == report["delivered"] == 500
    assert report["stretch"]["mean"] == pytest.approx(sum(stretches) / 500, abs=1e-4)
    assert report["stretch"]["mean"] <= MOST_STRETCH[protocol]


@pytest.mark.parametrize("file", sorted(SHARED.glob("topology-files/read/*")), ids=lambda f: f.name)
def test_each_kind_of_topology_file_gives_the_same_mesh(file):
    graph = json.loads(run(HOPSTACK, "export", file).stdout)
    degrees = Counter(link[end] for link in graph["links"] for end in ("source", "target"))
    assert len(graph["nodes"]) == 5 and sorted(degrees.values()) == [2, 2, 2, 3, 3]


@pytest.mark.parametrize("file", sorted(SHARED.glob("topology-files/refuse/*")),
                         ids=lambda f: f.name)
def test_a_topology_file_is_read_right_or_refused(file):
    done = run(HOPSTACK, "export", "--link-qualities", file, check=False)
    if done.returncode == 0:
        assert [len(json.loads(done.stdout)[part]) for part in ("nodes", "links")] == [5, 6]
    else:
        assert done.returncode == 1 and file.name in done.stderr
