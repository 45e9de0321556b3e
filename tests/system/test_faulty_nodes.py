"""A node loses the data that it should pass on, and answers all else."""

import json

import pytest
from harness import wait_for

TWO_WAYS = "links: [[a, b], [b, c], [c, d], [a, e], [e, f], [f, g], [g, d]]\n"


@pytest.mark.parametrize("protocol, fault", [
    ("ssr", "garble: c"), ("ssr", "drop: b, above: 600"), ("hybrid", "drop: c, share: 33%"),
    ("tunnel-vector", "drop: c")])
def test_a_flow_leaves_the_node_and_the_links_in_doubt_are_named(make_lab, protocol, fault):
    lab = make_lab(f"""{TWO_WAYS}
flows: [{{from: a, to: d, every: 20ms, size: 1000, stop: 12s}}]
events: [{{at: 2s, {fault}}}]""")
    wait_for(lambda: lab.path("a", "d") == ["a", "b", "c", "d"], "the short way is in use")
    flow = json.loads(lab.command("play", "--json").stdout)["flows"][0]
    assert 0 < flow["sent"] - flow["delivered"] <= 3 * 50
    assert 'the links in doubt are "a" to "b", "b" to "c", "c" to "d"' in " ".join(
        lab["a"].status()["warnings"])
