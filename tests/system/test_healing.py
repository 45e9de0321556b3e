"""Traffic comes back unaided. `hopstack bench mesh` measures how soon."""

import pytest
from harness import wait_for

RING = "generate: {shape: ring, nodes: 6}"


@pytest.mark.parametrize("options, state", [([], "no-carrier"), (["--silent"], "silent")])
def test_a_cut_is_routed_round_and_a_mend_is_used(make_lab, protocol, options, state):
    lab = make_lab(RING)

    def takes(path):
        return lab[0].ping(lab[2].address, "-W", 0.3).returncode == 0 and lab.path(0, 2) == path

    wait_for(lambda: takes(["0", "1", "2"]), "the short way is used")
    lab.command("cut", 1, 2, *options)
    wait_for(lambda: takes(["0", "5", "4", "3", "2"]), "the long way is used")
    wait_for(lambda: lab[1].link_states()["2"] == state, "this end has noticed too")
    assert lab.status()["cut"] == [["1", "2"]]
    lab.command("mend", 1, 2)
    wait_for(lambda: takes(["0", "1", "2"]), "the short way is used again")


@pytest.mark.parametrize("options", [[], ["--silent"]])
def test_a_quiet_flow_loses_nothing_to_a_cut(make_lab, protocol, options):
    lab = make_lab(RING)
    wait_for(lambda: lab[0].ping(lab[2].address, "-W", 0.3).returncode == 0
             and lab.path(0, 2) == ["0", "1", "2"], "the short way is used")
    lab.command("cut", 1, 2, *options)
    answers = lab[0].run("ping", "-c", 4, "-i", 0.2, "-W", 10, "-s", 1352, lab[2].address).stdout
    assert " 4 received" in answers and "DUP" not in answers


@pytest.mark.parametrize("node", ["a", "b", "c"])
def test_a_node_that_crashed_comes_back_with_its_address(make_lab, protocol, node):
    lab = make_lab("links: [[a, b], [b, c], [b, d]]")
    lab["a"].wait_to_reach(lab["c"])
    lab.command("stop", "--kill", node)
    lab.command("start", node)
    assert lab[node].status()["address"] == lab[node].address
    lab["a"].wait_to_reach(lab["c"])


@pytest.mark.parametrize("loss", ["[0, 1]", "0.33"])
def test_a_bad_link_is_not_used_and_the_status_says_why(make_lab, protocol, loss):
    lab = make_lab(f"links: [{{between: [a, b], loss: {loss}}}, [a, c], [c, b]]")

    def is_shown_as_bad():
        lab["a"].ping(lab["b"].address, "-W", 0.2)
        return any(link["state"] == "one-way" or (link["loss"] > 0.2 and link["cost"] > 5)
                   for link in lab["b"].links())

    wait_for(is_shown_as_bad, "the status shows the fault")
    wait_for(lambda: lab["a"].ping(lab["b"].address, "-W", 0.2).returncode == 0
             and lab.path("a", "b") == ["a", "c", "b"], "the good way is used")


def test_doubled_links_are_spares_and_make_no_loop(make_lab, protocol):
    lab = make_lab("links: [{segment: [a, a, b]}, [b, c], [b, c]]")
    for end in ("a", "c"):
        wait_for(lambda: sorted((link["name"], link["state"]) for link in lab[end].links())
                 == [("b", "spare"), ("b", "up")], "one link is the spare")
    lab["a"].wait_to_reach(lab["c"])
    assert "DUP" not in lab["a"].ping(lab["c"].address, "-c", 5, "-i", 0.05).stdout
    for port in ("eth0", "eth1"):
        lab["c"].run("ip", "link", "set", port, "down")
        lab["a"].wait_to_reach(lab["c"])
        lab["c"].run("ip", "link", "set", port, "up")
