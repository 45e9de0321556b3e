"""Looking into a running mesh: ping, top, events, metrics, captures and the dissector."""

import json
import os
import shutil

import pytest
from harness import EXAMPLES, HOPSTACK, ROOT, hopstack_json, run, wait_for

LINE = "links: [[a, b], [b, c]]"


def ask(node, *arguments, **options):
    return run(HOPSTACK, *arguments, "--socket", node.socket_path, **options)


def test_ping_top_and_events_show_a_cut(make_lab):
    lab = make_lab(LINE)
    a, b, c = lab
    a.wait_to_reach(c)
    assert f"answer from c ({c.address})" in wait_for(
        lambda: ask(a, "ping", "c", "--count", 1, check=False).stdout, "c is found")

    with a.background("ping", "-i", 0.01, c.address):
        rates = json.loads(ask(b, "top", "--count", 1, "--interval", 0.5, "--json").stdout)
    assert all(port["rx_per_second"] > 0 and port["tx_per_second"] > 0 for port in rates["ports"])

    with b.background(HOPSTACK, "events", "--socket", b.socket_path, "--earlier", 1) as events:
        events.stdout.readline()
        lab.command("cut", "b", "c")
        assert any('link to "c" on eth1: no-carrier' in line for line in events.stdout)
    failed = ask(a, "ping", c.address, "--count", 1, check=False)
    assert failed.returncode == 1 and "0 of 1 answered" in failed.stdout


def test_metrics_pass_promtool_and_names_stay_text(make_daemon):
    a, b = make_daemon("a"), make_daemon("b")
    a.cable_to(b, "eth1")
    a.run("ip", "link", "set", "lo", "up")
    a.configure(["eth1"], metrics=9467)
    b.configure(["eth1"], name='b"} 1 \\ {')
    a.start().wait_to_reach(b.start())
    text = a.run("curl", "-sf", "--noproxy", "*", "http://127.0.0.1:9467/metrics").stdout
    run(ROOT / "build/promtool", "check", "metrics", input=text)
    assert 'hopstack_link_up{neighbour="b\\"} 1 \\\\ {",port="eth1",label="1"} 1\n' in text
    assert 'hopstack_drops_total{reason="no_route"}' in text
    assert a.run("ss", "-Hltn").stdout.split()[3::5] == ["127.0.0.1:9467"]
    assert not b.run("ss", "-Hltn").stdout


@pytest.fixture
def tshark(tmp_path):
    """With the dissector and the .proto files where a user would put them."""
    shutil.copytree(ROOT / "proto", tmp_path / "wireshark/protobuf",
                    ignore=shutil.ignore_patterns("*.h", "*.cc", "*.build", "management.proto"))
    return lambda *arguments: run(
        "unshare", "--map-user=1", "--map-group=1",  # newer ones run no script for root
        "tshark", "-X", f"lua_script:{ROOT}/tools/packaging/hopstack.lua", *arguments,
        env=os.environ | {"WIRESHARK_CONFIG_DIR": str(tmp_path / "wireshark")}).stdout


def test_a_capture_of_a_dpdk_port_is_dissected(make_daemon, protocol, tshark, tmp_path):
    a, b = make_daemon("a"), make_daemon("b")
    for daemon, role in ((a, "server"), (b, "client")):
        daemon.configure([{"vdev": f"net_memif0,role={role},socket={a.folder}/memif,"
                                   "socket-abstract=no"}], routing={"protocol": protocol})
    file = tmp_path / "frames.pcapng"
    with a.start().background(HOPSTACK, "capture", file, "--socket", a.socket_path) as capture:
        assert capture.stdout.readline() == "capturing\n"
        assert "another capture" in ask(a, "capture", tmp_path / "second", check=False).stderr
        a.wait_to_reach(b.start())
        assert a.ping(b.status()["address"], "-s", 952).returncode == 0

        def dissected(*options):
            return tshark("-r", file, "-o", f"hopstack.routing:{protocol}", *options)

        wait_for(lambda: dissected().count("Data, 1000 bytes") == 2, "both packets are in the file")

    details = dissected("-V")
    assert not [fault for fault in ("Lua Error", "Malformed", "<UNKNOWN>") if fault in details]
    assert f"Message: hopstack.wire.{protocol.replace('-', '_')}." in details
    assert "Message: hopstack.wire.Probe" in details and "Step: Initiation" in details
    assert dissected("-Y", "hopstack.payload_size == 1028", "-T", "fields", "-e",
                     "frame.packet_flags_direction", "-e", "hopstack.source").split() \
        == ["0x00000002", a.status()["address"], "0x00000001", b.status()["address"]]


def test_compare_runs_each_protocol_on_one_scenario():
    runs = hopstack_json("compare", EXAMPLES / "healing.yaml", "--pairs", 10)["runs"]
    assert [report["protocol"] for report in runs] == ["ssr", "cluster", "tunnel-vector", "hybrid"]
    assert all(report["delivered"] == 10 and report["flows"][0]["delivered"] for report in runs)


def test_a_comparison_shows_what_a_flow_has_lost_before_its_first_arrival(tmp_path):
    rig = tmp_path / "rig.yaml"
    rig.write_text("links: [[a, b]]\nflows: [{from: a, to: b}]\nduration: 10s\n"
                   "events: [{at: 0s, cut: [a, b]}, {at: 8s, mend: [a, b]}]")
    heading, *rows = run(HOPSTACK, "compare", rig, "--pairs", 2).stdout.splitlines()[:5]
    assert "FLOW DELIVERY" in heading
    for row in rows:
        delivery, gap = map(float, row.split()[-3:-1])
        assert delivery < 1 and gap >= 8000


def test_the_seed_chooses_a_generated_graph_unless_the_rig_has_its_own(tmp_path):
    def graphs(generator):
        (tmp_path / "rig.yaml").write_text(f"generate: {{shape: unit-disk, nodes: 9{generator}}}")
        return {run(HOPSTACK, "export", tmp_path / "rig.yaml", "--seed", seed).stdout
                for seed in (1, 2, 3)}
    assert len(graphs("")) == 3 and len(graphs(", seed: 4")) == 1


def test_an_exported_topology_is_the_same_mesh(tmp_path):
    rig = EXAMPLES / "community.yaml"
    (tmp_path / "mesh.json").write_text(run(HOPSTACK, "export", rig).stdout)
    again = run(HOPSTACK, "export", tmp_path / "mesh.json", "--link-qualities").stdout
    assert again == (tmp_path / "mesh.json").read_text()
    assert run(HOPSTACK, "export", rig, "--format", "dot").stdout.count(" -- ") == 9
