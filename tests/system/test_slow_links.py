"""Queues, rates and several paths with real daemons. `hopstack bench slow` has the figures."""

import itertools
import json
import os
import signal
import socket
import time
from contextlib import contextmanager

import pytest
from dpdk_homes import Datagrams, DpdkHomes
from harness import HOPSTACK, run, wait_for
from homes import FILE, SERVER, connect, fetches_file, ip, join


@contextmanager
def bulk_flows(client, server, address, *options):
    with server.background("iperf3", "--server"):
        wait_for(lambda: server.run("ss", "-Hltn", "sport = 5201").stdout, "iperf3 listens")
        with client.background("iperf3", "--client", address, "--time", 100, "--congestion",
                               "cubic", *options):
            yield


def counter(host, name):
    return int(host.run("nstat", "-asz", name).stdout.split()[2])


def test_a_rate_is_learnt_and_shown_and_the_flows_take_the_detour(make_lab):
    lab = make_lab("links: [{between: [a, b], rate: 5mbit, queue: 200ms}, [a, c], [c, b]]")
    a, b, _ = lab
    a.wait_to_reach(b)
    with bulk_flows(a, b, b.address, "--parallel", 2, "--bitrate", "8M"):
        wait_for(lambda: lab.path("a", "b") == ["a", "c", "b"], "the detour is taken")
    slow, = (link for link in a.links() if link["name"] == "b")
    assert slow["rate_source"] == "learnt" and 2e6 < slow["rate_bits_per_second"] < 8e6
    assert slow["rate_cost"] > 3
    assert "mbit (learnt)" in run(HOPSTACK, "neighbours", "--socket", a.socket_path).stdout


def test_very_slow_links_stay_up_when_a_flood_and_the_tests_for_trains_begin(make_lab):
    lab = make_lab("""
links: [[a, b], [b, c], [c, d], [d, e], [e, f], [f, a]]
link_defaults: {rate: 64kbit, queue: 1s}
config: {routing: {protocol: cluster}}
flows: [{from: a, to: c, every: 5ms, size: 1000, start: 4s}]
duration: 8s""")
    flow, = json.loads(lab.command("play", "--json").stdout)["flows"]
    assert 0 < flow["delivered"] < flow["sent"] / 10
    assert [node.status()["links_lost"] for node in lab] == [0] * 6


@pytest.mark.parametrize("loss", ["{kind: data}", "{above: 1000, share: 30%}"])
def test_a_link_that_loses_data_is_left_and_named(make_lab, loss):
    lab = make_lab(f"""
links: [[a, b], [a, c], [c, b]]
flows: [{{from: a, to: b, every: 10ms, size: 1200, stop: 2s}},
        {{from: a, to: b, every: 10ms, size: 1200, start: 2s, stop: 4s}},
        {{from: a, to: b, every: 10ms, size: 1200, start: 4s, stop: 6s}}]
events: [{{at: 1s, change: [a, b], selective_loss: {loss}}}]""")
    lab["a"].wait_to_reach(lab["b"])
    before, _, after = json.loads(lab.command("play", "--json").stdout)["flows"]
    assert before["delivered"] < before["sent"] and after["delivered"] == after["sent"]
    assert 'the link to "b" on eth0 loses' in lab["a"].status()["warnings"][0]


@pytest.mark.parametrize("starved", ["a", "b"])
def test_a_cable_is_not_taken_for_slow_when_a_daemon_lacks_cpu(make_lab, starved):
    lab = make_lab("links: [[a, b]]")
    a, b = lab
    a.wait_to_reach(b)
    pid = lab[starved].pid()
    with bulk_flows(a, b, b.address):
        for _ in range(100):
            os.kill(pid, signal.SIGSTOP)
            try:
                time.sleep(0.045)
            finally:
                os.kill(pid, signal.SIGCONT)
            time.sleep(0.005)
        link, = a.links()
    assert link["rate_source"] != "learnt" and link["load_bits_per_second"] > 0
    assert a.drops("congestion") + a.drops("queue_full") == 0


@pytest.mark.parametrize("port", ["interface", "dpdk", "udp"])
def test_a_node_in_transit_queues_on_any_port_and_tcp_gets_its_marks(make_daemon, port):
    a, b, c = (make_daemon(name) for name in "abc")
    join(a, "east", b, "west")
    if port == "udp":
        connect(b, c, "underlay", 101)
        b.configure(["west"], peers=[{"address": "198.51.101.1", "rate": "4mbit"}])
        c.configure([], listen=4677)
    else:
        join(b, "east", c, "west")
        device = {"vdev": "net_af_packet0,iface=east"} if port == "dpdk" else {port: "east"}
        b.configure(["west", device | {"rate": "4mbit"}],
                    lcores=list(range(min(2, os.cpu_count()))))
        c.configure(["west"])
    a.configure(["east"])
    for node in (a, b, c):
        node.start().run("sysctl", "-w", "net.ipv4.tcp_ecn=1")
    a.wait_to_reach(c)

    def slow_link():
        return next(link for link in b.links() if link["name"] == "c")

    with bulk_flows(a, c, c.status()["address"], "--parallel", 2):
        wait_for(lambda: counter(a, "TcpExtTCPDeliveredCE") > 0, "the sender hears of a mark")
        wait_for(lambda: 2e6 < (link := slow_link())["load_bits_per_second"] < 4.1e6
                 and link["queue_delay_ms"] > 1, "the link is shown as full")
    assert (slow_link()["rate_source"], slow_link()["rate_bits_per_second"]) == ("config", 4e6)


def test_two_cables_share_flows_that_stay_in_order(make_lab):
    lab = make_lab("links: [[a, b], {between: [a, b], delay: 5ms}, {between: [a, b], cost: 5}]")
    a, b = lab
    a.wait_to_reach(b)
    wait_for(lambda: sorted(link["share"] for link in a.links()) == [0, 0.5, 0.5], "they share")
    used = set()
    for port in range(7000, 7040):
        before = [link["rx_bytes"] for link in b.links()]
        with Datagrams(a, b, b.address, sizes=(1000,), port=port) as flow:
            flow.let_pass(100)
            assert flow.all_have_come_in_order()
        used |= {link["port"] for link, old in zip(b.links(), before)
                 if link["rx_bytes"] > old + 90_000}
        if len(used) > 1:
            break
    assert used == {"eth0", "eth1"}


def test_a_device_that_opens_many_flows_leaves_another_its_share(make_daemon):
    homes = DpdkHomes(make_daemon).start()
    homes.ash.run("tc", "qdisc", "add", "dev", "eth1", "root", "tbf", "rate", "10mbit", "burst",
                  "16k", "latency", "100ms")
    ip(homes.ash_host, "address add 192.168.1.3/24 dev eth0")

    def open_flows(seconds):
        began = time.monotonic()
        with homes.ash_host.socket(socket.AF_INET, socket.SOCK_DGRAM) as greedy:
            greedy.bind(("192.168.1.3", 0))
            for number in range(3000 * seconds):
                time.sleep(max(0, began + number / 3000 - time.monotonic()))
                greedy.sendto(bytes(500), ("192.168.2.2", 10_000 + next(ports) % 50_000))

    ports = itertools.count()
    wait_for(lambda: open_flows(1) or homes.ash.links()[0]["rate_source"] == "learnt",
             "the rate is learnt")
    with Datagrams(homes.ash_host, homes.birch_host, "192.168.2.2", sizes=(500,)) as modest:
        open_flows(4)
        sent = modest.sent
        open_flows(1)
    lost = sent - sum(number < sent for number in modest.numbers)
    print(f"{lost} of {sent} are lost")
    assert lost <= 0.03 * sent and homes.ash.drops("congestion") + homes.ash.drops("queue_full") > 0
    homes.close()


@pytest.mark.parametrize("fast_path", [False, True])
def test_guests_are_counted_and_capped_and_the_own_home_is_not(make_daemon, fast_path):
    homes = DpdkHomes(make_daemon, fast_path=fast_path, metrics=9467,
                      lcores=list(range(min(2, os.cpu_count())))).start()
    ash = homes.ash
    assert fetches_file(homes.birch_host, SERVER[4])
    assert fetches_file(homes.birch_host, "192.168.1.2")
    guest, = ash.status()["guests"]
    assert guest["name"] == "birch" and len(FILE) < guest["received_bytes"] < 1.9 * len(FILE)
    assert 0 < guest["sent_bytes"] < len(FILE) / 2
    assert 'hopstack_guest_bytes_total{guest="birch"' in ash.run(
        "curl", "--silent", "--noproxy", "*", "http://127.0.0.1:9467/metrics").stdout

    def drops():
        return ash.drops("congestion") + ash.drops("queue_full")

    ash.reconfigure(uplink={"offer": "wan", "check": list(SERVER.values()), "rate": "1gbit",
                            "guest_rate": "2mbit"})
    before = drops()
    assert fetches_file(homes.ash_host, SERVER[4])
    assert fetches_file(homes.birch_host, "192.168.1.2")
    assert drops() == before, "the own home and the mesh are not held back"
    for options in ([], ["--reverse"]):
        before = drops()
        with bulk_flows(homes.birch_host, homes.internet, SERVER[4], *options):
            wait_for(lambda: drops() > before + 5, "the guest is held back")
        wait_for(lambda: (frames := ash.status()["frames"])["received"] + frames["from_host"]
                 + frames["from_node"] == frames["sent"] + frames["to_host"] + frames["to_node"]
                 + frames["dropped"], "the queues are empty, and each frame is accounted for")
    homes.close()
