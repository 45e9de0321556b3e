"""A home's own flows stay on the lcores, and only for as long as Linux would forward them."""

import json
import os
import socket
import struct

import pytest
from dpdk_homes import Datagrams, DpdkHomes, family_of, fast_path, flows_of
from harness import HOPSTACK, run, wait_for
from homes import FILE, SERVER, fetches_file, ip, join

TWO_LCORES = [0, min(1, os.cpu_count() - 1)]
needs_two_cpus = pytest.mark.skipif(os.cpu_count() < 2, reason="it takes two CPUs")


@pytest.fixture
def make_homes(request, make_daemon):
    built = []

    def make(**settings):
        if "protocol" in request.fixturenames:
            settings["protocol"] = request.getfixturevalue("protocol")
        built.append(DpdkHomes(make_daemon, **settings))
        return built[0].start()

    yield make
    for homes in built:
        homes.close()
        for gateway in (homes.ash, homes.birch):
            print(run(HOPSTACK, "status", "-v", "--socket", gateway.socket_path,
                      check=False).stdout)
            gateway.stop()


def ways_through(homes):
    """Each with its source, its target, the target's address, and the gateways on it."""
    for family in (4, 6):
        yield homes.ash_host, homes.birch_host, homes.birch_host_address[family], \
            (homes.ash, homes.birch)
        yield homes.ash_host, homes.internet, SERVER[family], (homes.ash,)
        yield homes.birch_host, homes.internet, SERVER[family], (homes.birch, homes.ash)


def test_tcp_and_udp_stay_on_the_lcores_on_every_way(make_homes, protocol):
    homes = make_homes()
    for source, target, address, gateways in ways_through(homes):
        with Datagrams(source, target, address, burst=8, sizes=(100, 1300)) as flow:
            flow.wait_until_on_lcores(*gateways)
            assert flow.all_have_come_in_order(), address
        if target is homes.internet:
            assert flow.seen_from[0] in ("198.51.101.2", "2001:db8:101::2")

        # How much passes Linux before a flow is installed depends on the machine.
        def most_of_a_download_stays_on_the_lcores():
            before = [fast_path(gateway)["lcore_packets"] for gateway in gateways]
            assert fetches_file(source, address)
            return all(fast_path(gateway)["lcore_packets"] - count > 0.8 * len(FILE) / 1400
                       for gateway, count in zip(gateways, before))
        wait_for(most_of_a_download_stays_on_the_lcores, f"TCP to {address} is offloaded")


def test_status_top_flows_and_the_metrics_show_it(make_homes):
    homes = make_homes(metrics=True)
    ash = homes.ash

    def shown(*command):
        return run(HOPSTACK, *command, "--socket", ash.socket_path).stdout

    with Datagrams(homes.ash_host, homes.internet, SERVER[4], burst=8) as flow:
        flow.wait_until_on_lcores(ash)
        row = flow.row_at(ash)
        assert (row["protocol"], row["from"], row["to"]) == ("udp", "lan", "wan")
        assert row["new_source"].startswith("198.51.101.2:")
        assert row["bytes"] >= 20 * 128 and row["destination"] == f"{SERVER[4]}:7000"
        assert f"{row['source']} as {row['new_source']}" in shown("flows")
        assert json.loads(shown("top", "--count", 1, "--json"))["fast_path"]["share"] > 0.5
        assert "Fast path" in shown("top", "--count", 1, "--interval", 0.1)
        state = fast_path(ash)
        assert state["on"] and state["lan"] == state["uplink"] == "lcores" and state["flows"] > 0
        assert "on the lcores" in shown("status", "-v")
        metrics = ash.run("curl", "-s", "--noproxy", "*", "http://127.0.0.1:9467/metrics").stdout
        assert 'hopstack_edge_packets_total{path="lcores"}' in metrics
        assert "hopstack_fast_path_on 1" in metrics and "hopstack_flows 0" not in metrics


DROP_FLOW = """table inet own { chain forward {
    type filter hook forward priority 0; udp dport 7000 drop; }; }"""
CHANGES = {
    "a firewall rule": lambda homes: homes.ash.run("nft", "-f", "-", input=DROP_FLOW),
    "a rule at the far end": lambda homes: homes.birch.run("nft", "-f", "-", input=DROP_FLOW),
    "a route": lambda homes: ip(homes.ash, "route add blackhole 192.168.2.2"),
    "a routing rule": lambda homes: ip(homes.ash, "rule add from 192.168.1.2 prohibit"),
    "allow": lambda homes: homes.birch.reconfigure(allow=[]),
    "an IPsec policy": lambda homes: ip(
        homes.ash, "xfrm policy add dst 192.168.2.0/24 dir fwd action block"),
    "a neighbour": lambda homes: ip(
        homes.birch, "neighbour replace 192.168.2.2 lladdr 02:00:00:00:00:99 dev lan"),
    "an address": lambda homes: ip(homes.birch, "address del 192.168.2.1/24 dev lan"),
    "a prefix": lambda homes: homes.birch.reconfigure(announce=[]),
    "a peer": lambda homes: homes.birch.reconfigure(allowed_peers=[]),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_running_flow_obeys_a_change_of(make_homes, change):
    homes = make_homes(fast_path=True)
    with Datagrams(homes.ash_host, homes.birch_host, "192.168.2.2") as flow:
        flow.wait_until_on_lcores(homes.ash, homes.birch)
        CHANGES[change](homes)
        # They are at least 2 ms apart, so the first are a second's worth.
        changed_at = flow.let_pass(500 + 200)
        assert max(flow.numbers) < changed_at + 500


def test_a_flow_that_is_still_allowed_comes_back_and_loses_nothing(make_homes):
    homes = make_homes(fast_path=True)
    with Datagrams(homes.ash_host, homes.internet, SERVER[4], burst=8) as flow:
        for disturb in (lambda: homes.ash.run("nft", "-f", "-",
                                              input=DROP_FLOW.replace("7000", "7001")),
                        lambda: homes.ash.run("conntrack", "--flush"),
                        lambda: homes.ash.reconfigure(name="another")):
            flow.wait_until_on_lcores(homes.ash)
            disturb()
            before = fast_path(homes.ash)["lcore_packets"]
            wait_for(lambda: fast_path(homes.ash)["lcore_packets"] > before + 1000, "it is back")
        assert flow.all_have_come_in_order()


def test_flows_stay_in_order_however_often_they_change_over(make_homes):
    homes = make_homes(fast_path=True)
    # The lcores hold back only so many packets, so the flow must not outrun Linux for long.
    with Datagrams(homes.ash_host, homes.birch_host, "192.168.2.2", burst=60, window=240,
                   sizes=range(600, 1300, 5)) as flow:
        for _ in range(60):
            homes.ash.run("nft", "add table inet passing; delete table inet passing")
            flow.let_pass(600)
        flow.wait_until_on_lcores(homes.ash)
    assert [pair for pair in zip(flow.numbers, flow.numbers[1:]) if pair[0] > pair[1]] == []
    assert homes.ash.drops("exception_full") == 0


def test_it_stays_off_where_conntrack_would_not_tell_of_its_removals(make_homes):
    ash = make_homes(fast_path=True).ash
    ash.run("sysctl", "-w", "net.netfilter.nf_conntrack_events=0")
    wait_for(lambda: "nf_conntrack_events" in fast_path(ash)["reason"], "it says why it is off")


def test_a_device_that_has_gone_without_a_word_is_noticed(make_homes):
    homes = make_homes()
    homes.birch.run("sysctl", "-w", "net.ipv4.neigh.lan.base_reachable_time_ms=200",
                    "net.ipv4.neigh.lan.delay_first_probe_time=1",
                    "net.ipv4.neigh.lan.retrans_time_ms=100")
    ip(homes.birch, "neighbour flush dev lan")
    with Datagrams(homes.ash_host, homes.birch_host, "192.168.2.2") as flow:
        flow.wait_until_on_lcores(homes.birch)
        ip(homes.birch_host, "link set eth0 address 02:00:00:00:00:77")
        moved_at = flow.let_pass(10)
        wait_for(lambda: max(flow.numbers) > moved_at + 10, "the flow finds the new MAC")


def udp_frame(to, source, ttl=64, port=5000, payload=b"datagram"):
    packet = struct.pack("!BBHIBBH4s4s", 0x45, 0, 28 + len(payload), 0x4000, ttl, 17, 0,
                         socket.inet_aton("192.168.1.2"), socket.inet_aton("192.168.2.2"))
    checksum = -sum(struct.unpack("!10H", packet)) % 0xffff
    return bytes.fromhex((to + source).replace(":", "") + "0800") + packet[:10] \
        + struct.pack("!H", checksum) + packet[12:] \
        + struct.pack("!4H", port, 7000, 8 + len(payload), 0) + payload


def test_packets_of_a_running_flow_that_linux_would_refuse_are_not_forwarded(make_homes):
    homes = make_homes(fast_path=True)
    macs = {port["name"].split("_")[-1]: port["mac"] for port in homes.ash.status()["ports"]}
    own, stranger = "02:00:00:00:00:01", "02:00:00:00:00:02"
    homes.ash.run("nft", "-f", "-", input=DROP_FLOW.replace(
        "udp dport 7000 drop", f"iifname wan drop; ether saddr {stranger} drop"))
    ip(homes.ash, "route add 192.168.2.2 dev hop0 mtu lock 1000")
    with homes.ash_host.packet_socket("eth0") as lan, homes.internet.packet_socket("ash") as wan, \
            homes.birch_host.socket(socket.AF_INET, socket.SOCK_DGRAM) as target:
        target.bind(("", 7000))
        target.settimeout(30)

        def passes_on_the_lcores():
            before = fast_path(homes.ash)["lcore_packets"]
            lan.send(udp_frame(macs["lan"], own))
            assert target.recv(2000) == b"datagram"
            return fast_path(homes.ash)["lcore_packets"] > before

        bad_checksum = bytearray(udp_frame(macs["lan"], own, payload=b"checksum"))
        bad_checksum[24] ^= 1
        for port, frame in ((wan, udp_frame(macs["wan"], own, payload=b"other port")),
                            (lan, udp_frame(macs["lan"], stranger, payload=b"other device")),
                            (lan, udp_frame(stranger, own, payload=b"for another MAC")),
                            (lan, udp_frame(macs["lan"], own, ttl=1, payload=b"last hop")),
                            (lan, udp_frame(macs["lan"], own, payload=bytes(1100))),
                            (lan, bad_checksum)):
            wait_for(passes_on_the_lcores, "the flow is installed")
            port.send(frame)
        wait_for(passes_on_the_lcores, "the flow is installed")


@pytest.mark.parametrize("family, resets", [(4, False), (6, False), (4, True)])
def test_tcp_that_has_outlasted_conntracks_timeouts_ends_cleanly(make_homes, family, resets):
    homes = make_homes()
    ash, server = homes.ash, SERVER[family]
    ash.run("sysctl", "-w", *(f"net.netfilter.nf_conntrack_tcp_timeout_{state}=2"
                              for state in ("established", "unacknowledged", "max_retrans")))
    with homes.internet.socket(family_of(server)) as listener, \
            homes.ash_host.socket(family_of(server)) as near:
        listener.bind((server, 7000))
        listener.listen()
        near.settimeout(30)
        near.connect((server, 7000))
        with listener.accept()[0] as far:
            far.settimeout(30)

            def is_old():
                for sender, receiver in ((near, far), (far, near)):
                    sender.sendall(bytes(30000))
                    left = 30000
                    while left:
                        left -= len(receiver.recv(left))
                return [flow["age_seconds"] > 5 for flow in flows_of(ash)
                        if f"{server}" in flow["source"] + flow["destination"]
                        and ":7000" in flow["source"] + flow["destination"]] == [True, True]
            wait_for(is_old, "both directions have run on the lcores for long")

            if resets:
                near.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            near.close()
            if resets:
                pytest.raises(ConnectionResetError, far.recv, 1)
            else:
                assert far.recv(1) == b""
    state = " CLOSE " if resets else " TIME_WAIT "
    wait_for(lambda: state in ash.run("conntrack", "-L", "-f", f"ipv{family}", "-p", "tcp",
                                      "--dport", 7000).stdout, "conntrack has seen the end")
    wait_for(lambda: not homes.internet.run("ss", "-Htn", "sport = 7000").stdout, "it is closed")


def test_auto_leaves_the_traffic_to_a_host_that_wants_to_see_each_packet(make_homes):
    homes = make_homes()
    ash = homes.ash

    def counted():
        return int(ash.run("nft", "list table inet own").stdout.split("packets ")[1].split()[0])

    # Neither of these sees a forwarded packet.
    ash.run("nft", "-f", "-", input="""table inet own {
        chain forward { type filter hook forward priority 0; }
        chain input { type filter hook input priority 0; tcp dport 23 drop; }; }""")
    with Datagrams(homes.ash_host, homes.internet, SERVER[4]) as flow:
        flow.wait_until_on_lcores(ash)
        ash.run("nft", "add rule inet own forward udp dport 7000 counter")
        wait_for(lambda: 'chain "forward" of the table "own"' in fast_path(ash)["reason"], "off")
        assert fast_path(ash)["lan"] == "linux" and not flows_of(ash)
        before = counted()
        flow.let_pass(200)
        wait_for(lambda: counted() >= before + 190, "the host counts them all")

        ash.reconfigure(fast_path=True)
        flow.wait_until_on_lcores(ash)
        ash.reconfigure(fast_path=False)
        wait_for(lambda: fast_path(ash)["reason"] == '"fast_path" is false', "it is off")
        ash.run("nft", "delete table inet own")
        ash.reconfigure(fast_path="auto")
        flow.wait_until_on_lcores(ash)
        ash.run("tc", "qdisc", "add", "dev", "wan", "root", "tbf", "rate", "100mbit",
                "burst", "100k", "latency", "50ms")
        wait_for(lambda: "tbf on wan" in fast_path(ash)["reason"], "the shaper keeps its packets")
        assert flow.all_have_come_in_order()


def test_status_says_that_a_lan_on_a_kernel_interface_goes_through_linux(make_daemon):
    gateway = make_daemon("gateway")
    join(gateway, "lan", make_daemon("host"), "eth0")
    gateway.configure([{"interface": "eth1", "optional": True}], lan="lan", fast_path=True)
    state = fast_path(gateway.start())
    assert (state["on"], state["lan"]) == (False, "linux") and "twin" in state["reason"]
    assert "through Linux" in run(HOPSTACK, "status", "-v", "--socket", gateway.socket_path).stdout
    assert "No flow" in run(HOPSTACK, "flows", "--socket", gateway.socket_path).stdout


@pytest.mark.parametrize("lcores", [[], pytest.param(TWO_LCORES, marks=needs_two_cpus)])
def test_rekeying_under_load_loses_and_reorders_nothing(make_homes, lcores):
    homes = make_homes(rekey_after="2s", lcores=lcores)
    flows = [Datagrams(source, target, address, burst=4, port=port, window=100)
             for source, target, address in ((homes.ash_host, homes.birch_host, "192.168.2.2"),
                                             (homes.birch_host, homes.ash_host, "192.168.1.2"))
             for port in (7000, 7001, 7002)]
    with flows[0], flows[1], flows[2], flows[3], flows[4], flows[5]:
        for flow in flows:
            flow.wait_until_on_lcores(homes.ash, homes.birch)
        # A session is not sent through for more than 3 s.
        wait_for(lambda: (flows[0].row_at(homes.ash) or {}).get("age_seconds", 0) > 7, "7 s pass")
        assert all([flow.all_have_come_in_order() for flow in flows])
    for gateway in (homes.ash, homes.birch):
        drops = gateway.status()["drops"]
        assert drops["replayed"] == drops["bad_ciphertext"] == drops["unknown_session"] == 0
