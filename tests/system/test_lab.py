"""The lab's own commands, and the example rigs."""

import json
import os
import shutil
import signal
from pathlib import Path

import pytest
from harness import EXAMPLES, HOPSTACK, hopstack_json, run, wait_for


def leftovers(lab):
    return [*Path("/run/netns").glob(f"hopstack.{lab.name}.*"),
            *Path("/run/hopstack/labs").glob(lab.name)]


def is_alive(pid):
    return Path(f"/proc/{pid}/exe").exists()


def test_cables_segments_and_radio_give_exactly_the_neighbours_of_the_rig(make_lab):
    lab = make_lab(EXAMPLES / "community.yaml")
    expected = {"cedar": {"birch", "damson", "elm"}, "damson": {"cedar", "elm"},
                "holly": {"elm", "gorse"}, "gorse": {"fir", "holly"}}
    for name, neighbours in expected.items():
        wait_for(lambda: lab[name].link_states() == dict.fromkeys(neighbours, "up"),
                 f"{name} has its neighbours")
    assert len(lab["holly"].status()["ports"]) == 1
    assert {link["name"]: link["cost"] for link in lab["holly"].links()} == {"elm": 1, "gorse": 2}
    lab.command("exec", "ash", "--", "ping", "-c", 1, "-w", 30, "holly")
    assert lab.command("exec", "ash", "--", "sh", "-c", "exit 7", check=False).returncode == 7


def test_one_port_serves_more_neighbours_than_dpdk_has_ports(make_lab, tmp_path):
    edges = tmp_path / "star.txt"
    edges.write_text("".join(f"hub {leaf}\n" for leaf in range(34)))
    lab = make_lab(edges)
    wait_for(lambda: lab["hub"].status()["neighbours"] == 34, "the hub has met them all")
    lab[0].wait_to_reach(lab[33])
    assert lab.path(0, 33) == ["0", "hub", "33"]


def test_one_scenario_plays_in_the_lab_and_in_the_simulator(make_lab):
    rig = EXAMPLES / "healing.yaml"
    lab = make_lab(rig)
    for node in lab:
        wait_for(lambda: [link["round_trip_ms"] > 0 for link in node.links()] == [True, True],
                 "both links of each node are measured")
    lab[0].wait_to_reach(lab[2])
    assert min(link["round_trip_ms"] for link in lab[0].links()) >= 2
    real = json.loads(lab.command("play", "--json").stdout)["flows"][0]
    simulated = hopstack_json("sim", "--topology", rig)["flows"][0]
    assert real["sent"] == simulated["sent"] == 800
    for flow in (real, simulated):
        assert 400 < flow["delivered"] <= 800


def test_the_lab_plays_movement_with_real_daemons(make_lab):
    lab = make_lab("""
range: 120
nodes: [{name: a, position: [0, 0]}, {name: b, position: [100, 0]}, {name: c, position: [200, 0]},
        {name: rover, position: [-50, 0]}]
flows: [{from: rover, to: b, every: 50ms, stop: 4s}]
events: [{at: 1s, move: rover, to: [290, 0], speed: 170}]
duration: 6s""")
    wait_for(lambda: lab["rover"].link_states() == {"a": "up"}, "the rover hears only a")
    flow, = json.loads(lab.command("play", "--json").stdout)["flows"]
    assert flow["delivered"] > flow["sent"] / 2
    wait_for(lambda: [name for name, state in lab["rover"].link_states().items() if state == "up"]
             == ["c"], "the rover hears only c")
    lab.command("mend", "rover", "a")
    lab["rover"].wait_to_reach(lab["a"])
    assert lab.path("rover", "a") == ["rover", "c", "b", "a"] and not lab.status()["cut"]


def test_tcp_follows_a_changing_link_in_the_lab_as_in_the_simulator(make_lab, tmp_path):
    lab = make_lab("""
links: [{between: [a, b], rate: [8mbit, 2mbit], jitter: 2ms, bursts: 1ms}]
flows: [{from: a, to: b, kind: tcp, stop: 2s}, {from: a, to: b, kind: tcp, start: 2.5s, stop: 5s}]
events: [{at: 2s, change: [b, a], rate: [8mbit, 2mbit]}]""")
    lab["a"].wait_to_reach(lab["b"])
    for report in (json.loads(lab.command("play", "--json").stdout),
                   hopstack_json("sim", tmp_path / "rig.yaml")):
        fast, slow = (flow["goodput_mbit"] for flow in report["flows"])
        assert 0.5 < slow < 2 < fast < 8


def test_a_link_loses_frames_by_kind_and_size(make_lab):
    lab = make_lab("""
medium: radio
links: [{between: [a, b], selective_loss: {kind: data, above: 600}, duplicate: 10%}]
flows: [{from: a, to: b, every: 20ms, stop: 1s}, {from: a, to: b, size: 800, stop: 1s}]""")
    lab["a"].wait_to_reach(lab["b"])
    small, large = json.loads(lab.command("play", "--json").stdout)["flows"]
    assert small["delivered"] > small["sent"] / 2 and large["delivered"] == 0


def test_names_stay_text(make_lab):
    name = "k\u00fcche; touch $(x) ../y"
    lab = make_lab(f"links: [[a, {json.dumps(name, ensure_ascii=False)}]]")
    lab["a"].wait_to_reach(lab[name])
    assert lab["a"].link_states() == {name: "up"}


def test_down_cleans_up_after_a_crash(make_lab):
    lab = make_lab("links: [[a, b], {between: [b, c], delay: 1ms}]")
    processes = [node.pid() for node in lab]
    os.kill(processes[0], signal.SIGKILL)
    shutil.rmtree(lab["b"].folder.parent)
    lab.nodes.clear()
    lab.command("down")
    assert leftovers(lab) == []
    assert not any(map(is_alive, processes))


@pytest.mark.parametrize("rig, cause", [
    ("links: [[a, b]]\nconfig: {mtu: 9}", 'bad.yaml:2: "mtu" must be a whole number'),
    ("links: [[a, b]]\nconfig: {ports: [{vdev: net_none}]}", 'node "a" did not start'),
])
def test_a_lab_that_cannot_come_up_says_why_and_leaves_nothing(make_lab, tmp_path, rig, cause):
    lab = make_lab("links: [[a, b]]")
    (tmp_path / "bad.yaml").write_text(rig)
    assert "exists" in lab.command("up", EXAMPLES / "healing.yaml", check=False).stderr
    assert "did you mean" in lab.command("cut", "a", "bb", check=False).stderr
    lab.nodes.clear()
    lab.command("down")
    assert cause in run(HOPSTACK, "lab", "up", "--lab", lab.name, tmp_path / "bad.yaml",
                        check=False).stderr
    assert leftovers(lab) == []
