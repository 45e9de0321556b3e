"""Unmodified programs work across the mesh."""

import hashlib
import json
import random
import re
import socket
import sys

import pytest
from dpdk_homes import Datagrams
from harness import wait_for

LINE = "links: [[a, b], [b, c], [c, d]]"


def test_every_pair_of_a_grid_answers_and_a_file_crosses_it(make_lab, protocol, tmp_path):
    lab = make_lab("generate: {shape: grid, width: 6, height: 6}")
    for node in lab:
        silent = {other.address for other in lab if other is not node}
        with node.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6) as icmp:
            def all_have_answered():
                for address in silent:
                    icmp.sendto(bytes([128]) + bytes(7), (address, 0))
                try:
                    while silent:
                        message, sender = icmp.recvfrom(2000)
                        if message[0] == 129:
                            silent.discard(sender[0])
                except TimeoutError:
                    pass
                return not silent
            icmp.settimeout(0.5)
            wait_for(all_have_answered, f"all answer node {node.name}")

    content = random.Random(1).randbytes(100_000_000)
    (tmp_path / "sent").write_bytes(content)
    with lab[35].background(sys.executable, "-m", "http.server", "--bind", "::", cwd=tmp_path):
        lab[35].wait_until_listening()
        lab[0].run("curl", "-sSf", "--noproxy", "*", "-o", tmp_path / "got",
                   f"http://[{lab[35].address}]:8000/sent")
    got = (tmp_path / "got").read_bytes()
    assert hashlib.sha256(got).hexdigest() == hashlib.sha256(content).hexdigest()


def test_the_first_packet_is_delivered_and_an_absent_node_is_unreachable(make_lab, protocol):
    lab = make_lab(LINE)
    wait_for(lambda: [(row["neighbours"], row["settled"]) for row in lab.status()["nodes"]]
             == [(1, True), (2, True), (2, True), (1, True)], "the mesh has settled")
    assert lab["a"].status()["sessions"] == 0
    assert lab["a"].ping(lab["d"].address).returncode == 0
    assert "Address unreachable" in lab["a"].ping("fd12:3456:789a:bcde::1", "-W", 30).stdout


def test_a_full_rate_transfer_raises_no_false_alarm(make_lab, protocol):
    lab = make_lab("generate: {shape: ring, nodes: 6}")
    lab[0].wait_to_reach(lab[3])
    with lab[3].background("iperf3", "--server"):
        lab[3].wait_until_listening()
        report = lab[0].run("iperf3", "--client", lab[3].address, "--time", 8, "--parallel", 4,
                            "--json")
    assert json.loads(report.stdout)["end"]["sum_received"]["bytes"] > 10_000_000
    assert [node.status()["links_lost"] for node in lab] == [0] * 6


def test_tcp_from_a_veth_with_unfinished_checksums_works(make_lab, make_daemon):
    lab = make_lab(LINE)
    laptop, gateway = make_daemon("laptop"), lab["a"]
    laptop.cable_to(gateway, "lan")
    prefix = gateway.address.removesuffix("1")
    gateway.run("sh", "-c", "echo 1 > /proc/sys/net/ipv6/conf/all/forwarding")
    for host, number in ((gateway, 2), (laptop, 3)):
        host.run("ip", "address", "add", f"{prefix}{number}/64", "dev", "lan", "nodad")
        host.run("ip", "link", "set", "lan", "up")
    laptop.run("ip", "route", "add", "fd00::/8", "via", f"{prefix}2")
    laptop.wait_to_reach(lab["d"])
    with lab["d"].background("iperf3", "--server"):
        lab["d"].wait_until_listening()
        report = laptop.run("iperf3", "--client", lab["d"].address, "--bytes", "20M", "--json")
    assert json.loads(report.stdout)["end"]["sum_received"]["bytes"] > 10_000_000


@pytest.mark.parametrize("mtu, hidden", [(1300, False), (1496, True), (1000, True)])
def test_a_narrow_link_is_no_black_hole(make_lab, protocol, mtu, hidden):
    lab = make_lab(f"links: [[a, b], {{between: [b, c], mtu: {mtu}}}, [c, d]]")
    if not hidden:
        lab["b"].run("ip", "link", "set", "eth1", "mtu", mtu)
    lab["a"].run("ip", "link", "set", "hop0", "mtu", 1500)
    wait_for(lambda: min(link["mtu"] for link in lab["c"].links() or [{"mtu": 0}]) == mtu,
             "the link's MTU is known")
    lab["a"].wait_to_reach(lab["d"], "-M", "do", "-s", 1280 - 48)
    sizes = [1500]

    def the_size_that_was_told_gets_through():
        done = lab["a"].ping(lab["d"].address, "-M", "do", "-s", sizes[-1] - 48, "-W", 0.5)
        sizes.extend(map(int, re.findall(r"Packet too big: mtu=(\d+)", done.stdout)))
        return done.returncode == 0

    wait_for(the_size_that_was_told_gets_through, "the sender is told the usable size")
    # A frame takes 54 bytes, and 2 for each of its labels.
    assert max(1280, mtu - 54 - 16 - 2 * 8) <= sizes[-1] <= max(1280, mtu - 54 - 2)


def test_a_test_for_trains_takes_a_slow_link_little_longer_than_one_frame(make_daemon):
    a, b = make_daemon("a"), make_daemon("b")
    a.cable_to(b, "eth1")
    for node in (a, b):
        node.configure(["eth1"])
    a.start().wait_to_reach(b.start())
    with b.packet_socket("eth1", ether_type=0x0800) as trains, \
            a.background("ping", "-n", "-q", "-i", 0.02, "-s", 1000, b.status()["address"]):
        assert 1500 < len(trains.recv(1 << 16)) < 1700


def test_trains_are_used_only_while_they_get_through(make_daemon):
    a, b = make_daemon("a"), make_daemon("b")
    a.cable_to(b, "eth1")
    a.configure(["eth1"])
    b.configure([{"interface": "eth1", "trains": False}])
    a.start().wait_to_reach(b.start())
    with b.background("iperf3", "--server"):
        b.wait_until_listening()
        with a.background("iperf3", "--client", b.status()["address"], "--time", 0, "--bidir"):
            def carries_traffic():
                before = b.status()["ports"][0]["rx_frames"]
                wait_for(lambda: b.status()["ports"][0]["rx_frames"] > before + 20_000, "it flows")

            wait_for(lambda: a.links()[0]["trains"], "a sends trains")
            carries_traffic()
            assert not b.links()[0]["trains"]
            assert b.drops("malformed") == b.drops("bad_ciphertext") == 0
            a.run("nft", "-f", "-", input="""table netdev wall { chain out {
                type filter hook egress device eth1 priority 0; ether type ip drop; }; }""")
            wait_for(lambda: not a.links()[0]["trains"], "a gives them up")
            carries_traffic()


def test_tcp_goes_in_trains_on_a_long_path(make_lab, protocol):
    lab = make_lab("generate: {shape: line, nodes: 15}\nwires: true")
    lab[0].wait_to_reach(lab[14])
    with lab[14].background("iperf3", "--server"):
        lab[14].wait_until_listening()
        with lab[0].background("iperf3", "--client", lab[14].address, "--time", 0):
            lab[7].run("tcpdump", "-n", "-c", 200, "-Q", "in", "-i", "eth0",
                       "udp port 4677 and greater 2800", timeout=60)


@pytest.mark.parametrize("sizes", [(1200, 1200, 60), (1352, 900)])
def test_a_flow_of_bursts_and_single_packets_stays_in_order_on_wires(make_lab, sizes):
    """The larger of the second two is too large for trains on this path."""
    lab = make_lab("generate: {shape: line, nodes: 11}\nwires: true")
    lab[0].wait_to_reach(lab[10])
    with Datagrams(lab[0], lab[10], lab[10].address, burst=7, sizes=sizes) as flow:
        wait_for(lambda: all(any(link["trains"] for link in lab[node].links())
                             for node in range(10)), "all links take trains")
        flow.let_pass(5000)
        # On a busy machine, a daemon that falls behind is a bottleneck, and gets a queue.
        assert flow.all_have_come_in_order(
            lambda: sum(node.drops("congestion") + node.drops("queue_full") for node in lab))
