"""`hopstack lab chaos` passes on a sound mesh, and each of its checks can fail."""

import json
import os
import signal
import socket
import struct
import subprocess
from contextlib import contextmanager

from harness import EXAMPLES, HOPSTACK

LADDER = "generate: {shape: grid, nodes: 6, width: 3}"


@contextmanager
def drill(lab, *options):
    """A drill that has taken its first step, and so has measured the daemons."""
    process = subprocess.Popen(
        [HOPSTACK, "lab", "chaos", "--lab", lab.name, "--json", *map(str, options)],
        stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    try:
        assert "pairs answer" in process.stderr.readline()
        yield process
    finally:
        process.kill()
        process.wait()


def failures_of(process):
    report = json.loads(process.communicate(timeout=300)[0])
    assert process.returncode == 1 and not report["passed"]
    return "\n".join(report["failures"])


def test_each_kind_of_fault_is_survived(make_lab, protocol):
    lab = make_lab(LADDER)
    kinds = {"kill", "restart", "reload", "cut", "silent-cut", "flap", "loss", "partition"}
    if protocol in ("ssr", "hybrid"):
        kinds.add("garble")
    report = json.loads(lab.command("chaos", "--faults", len(kinds), "--json", timeout=600).stdout)
    assert report["passed"] and report["survived"] == len(kinds)
    assert {row["fault"] for row in report["by_kind"]} == kinds
    assert len(report["streams"]) == 4
    assert all(row["sent_bytes"] == row["received_bytes"] > 0 for row in report["streams"])
    assert {row["resource"] for row in report["resources"]} >= {"mbufs", "descriptors", "heap_kb"}


def test_gateways_survive_their_faults_too(make_lab):
    lab = make_lab(EXAMPLES / "gateways.yaml")
    report = json.loads(lab.command("chaos", "--faults", 11, "--json", timeout=600).stdout)
    assert report["passed"] and report["survived"] == 11
    assert {row["fault"] for row in report["by_kind"]} >= {"uplink", "withdraw", "meddle"}
    # The nodes, the devices among themselves, and the devices with the internet.
    assert report["steps"][-1]["pairs"] == 15 + 2 * 20 + 2 * 5


def test_a_home_that_is_open_to_the_internet_fails_the_drill(make_lab):
    lab = make_lab("""nodes: [b, {name: a, config: {lan: lan, announce: 10.1.0.0/24,
                                  uplink: {offer: wan, check: 203.0.113.1}}}]\nlinks: [[a, b]]""")
    with drill(lab, "--minutes", 5, "--streams", 0) as process:
        lab["a"].run("sysctl", "net.ipv4.ip_forward=1")
        lab["a"].run("nft", "add table ip t; add chain ip t c { type nat hook prerouting priority"
                     " 0; }; add rule ip t c ip daddr 10.1.0.2 dnat to 10.1.0.1")
        assert 'the internet at 203.0.113.1 reaches the device of "a"' in failures_of(process)


def test_a_pair_that_stays_silent_fails_the_drill(make_lab):
    lab = make_lab(LADDER)
    with drill(lab, "--minutes", 5, "--recovery-seconds", 8, "--streams", 0) as process:
        for node in lab:
            node.run("sysctl", "net.ipv6.icmp.echo_ignore_all=1")
        assert "have not answered in 8 s" in failures_of(process)


def test_a_wrong_byte_fails_the_drill(make_lab):
    lab = make_lab(LADDER)
    with drill(lab, "--faults", 3, "--streams", 1) as process:
        for node in lab:
            node.run("nft", "add table ip6 t; add chain ip6 t c { type filter hook output priority"
                     " 0; }; add rule ip6 t c meta l4proto tcp ip6 length > 200 @th,800,16 set 0")
        assert "wrong bytes" in failures_of(process)


def test_a_descriptor_that_is_kept_fails_the_drill(make_lab):
    lab = make_lab(LADDER)
    with drill(lab, "--minutes", 5, "--recovery-seconds", 8, "--streams", 0) as process:
        callers = [socket.socket(socket.AF_UNIX) for _ in lab]
        for caller, node in zip(callers, lab):
            caller.connect_ex(node.socket_path)
        os.kill(process.pid, signal.SIGINT)
        assert "descriptors, and began with" in failures_of(process)


def test_buffers_that_are_kept_are_counted(make_daemon):
    """A port that replays a file holds on to a buffer for each of its frames."""
    daemon = make_daemon("a")
    (daemon.folder / "in.pcap").write_bytes(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 999, 1)
                                            + 100 * (struct.pack("<4I", 0, 0, 64, 64) + bytes(64)))
    daemon.configure([{"vdev": f"net_pcap0,rx_pcap={daemon.folder}/in.pcap,infinite_rx=1"}])
    assert daemon.start().status()["buffers_in_use"] >= 100
