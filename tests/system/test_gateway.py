"""Home gateways: LANs, prefixes, uplinks, links over UDP, and what stays on the host."""

import itertools
import json
import os
import re
import signal

import pytest
from harness import HOPSTACKD, hopstack_json, run, wait_for
from homes import SERVER, Homes, connect, fetches_file, ip, join, mesh_address, seen_as

DEAD_INTERNET = """table inet dead { chain in {
    type filter hook input priority 0; iifname ash ip daddr 203.0.113.80 drop;
    iifname ash ip6 daddr 2001:db8:80::80 drop; }; }"""


@pytest.fixture
def homes(request, make_daemon):
    protocol = request.getfixturevalue("protocol") if "protocol" in request.fixturenames else "ssr"
    built = Homes(make_daemon, protocol)
    yield built
    built.close()


def traces_on(host):
    settings = host.run("sysctl", "-a", "-r", "^net.ipv[46].(conf|ip_forward)").stdout
    routes = [host.run("ip", family, *what).stdout for family in ("-4", "-6")
              for what in (["rule"], ["route", "show", "table", "all", "proto", "181"], ["route"],
                           ["-brief", "address", "show", "scope", "global"])]
    return settings, *routes, host.run("nft", "list", "ruleset").stdout, \
        run("ip", "netns", "pids", host.namespace).stdout


def test_hosts_reach_each_other_and_the_internet_and_the_uplink_fails_over(homes, protocol):
    hosts = homes.start().hosts
    numbers = {"ash": 1, "birch": 2, "cedar": 3}
    for source, target in itertools.permutations(hosts, 2):
        assert fetches_file(hosts[source], f"192.168.{numbers[target]}.2")
        assert fetches_file(hosts[source], mesh_address(hosts[target]))
    assert seen_as(hosts["cedar"], "192.168.2.2") == "192.168.3.2"

    def goes_out_by(number):
        return seen_as(hosts["cedar"], SERVER[4]) == f"198.51.{number}.2" \
            and seen_as(hosts["cedar"], SERVER[6]) == f"2001:db8:{number}::2"

    wait_for(lambda: goes_out_by(101), "cedar uses ash's uplink")
    assert all(fetches_file(hosts[name], to) for name in hosts for to in SERVER.values())
    # The tunnel has stayed outside the mesh that it carries.
    assert [link["endpoint"].split(":")[0] for link in homes.gateways["ash"].links()
            if link["name"] == "cedar"] == ["198.51.103.2"]

    homes.internet.run("nft", "-f", "-", input=DEAD_INTERNET)
    wait_for(lambda: goes_out_by(102), "cedar moves to birch's uplink")
    assert "the uplink is not offered" in homes.gateways["ash"].status()["warnings"][0]
    homes.internet.run("nft", "delete table inet dead")
    wait_for(lambda: goes_out_by(101), "cedar moves back")
    assert hopstack_json("resolve", "birch", "--socket", homes.gateways["cedar"].socket_path) \
        == {"address": homes.gateways["birch"].status()["address"]}


def test_what_is_not_offered_is_not_reachable(homes):
    ash, cedar = homes.gateways["ash"], homes.gateways["cedar"]
    ash.reconfigure(announce=[])
    cedar.reconfigure(announce=[])
    homes.start()
    wait_for(lambda: seen_as(homes.hosts["cedar"], SERVER[4]) == "198.51.101.2", "the uplink works")
    # Birch has no route back to cedar's LAN, and is reached all the same.
    assert fetches_file(homes.hosts["cedar"], "192.168.2.2")
    for closed in ("192.168.1.2", "192.168.1.1", "198.51.101.2", "198.51.101.1", "2001:db8:101::2"):
        before = ash.drops("foreign_destination")
        wait_for(lambda: homes.hosts["cedar"].ping(closed, "-W", 0.2).returncode != 0
                 and ash.drops("foreign_destination") > before, f"ash refuses {closed}")

    # Nor has turning forwarding on opened the LAN or the mesh to the internet's side.
    ip(homes.internet, "route add 192.168.0.0/16 via 198.51.101.2")
    assert not seen_as(homes.internet, "192.168.1.2") and not seen_as(homes.internet, "192.168.2.2")


def test_a_local_route_wins_and_a_reload_drops_nothing(homes):
    ash, birch = homes.start().gateways["ash"], homes.gateways["birch"]
    wait_for(lambda: seen_as(homes.hosts["ash"], "192.168.2.2"), "ash reaches birch")

    def states():
        return {row["prefix"]: row["state"] for row in ash.ask("directory")["prefixes"]}

    with homes.hosts["ash"].background("ping", "-n", "-i", 0.01, "192.168.2.2") as ping:
        ip(ash, "route add 10.0.0.0/8 via 198.51.101.1")
        birch.reconfigure(announce=["192.168.2.0/24", "10.9.0.0/16"])
        wait_for(lambda: states().get("10.9.0.0/16") == "local", "ash hears of the prefix")
        assert "via 198.51.101.1" in ash.run("ip", "route", "get", "10.9.0.1").stdout
        ip(ash, "route delete 10.0.0.0/8")
        wait_for(lambda: "hop0" in ash.run("ip", "route", "get", "10.9.0.1").stdout, "it is used")

        ash.reconfigure(announce=["not a prefix"])
        assert states()["192.168.2.0/24"] == "in-use"
        ping.send_signal(signal.SIGINT)
        numbers = [int(number) for number in re.findall(r"icmp_seq=(\d+) ttl", ping.stdout.read())]
    assert numbers and numbers == list(range(1, len(numbers) + 1))

    # Birch refuses sources in a prefix that it calls its own, until ash hears and translates them.
    birch.reconfigure(announce=["192.168.2.0/24", "192.168.1.0/24"])
    for gateway, other in ((ash, "birch"), (birch, "ash")):
        wait_for(lambda: re.search(f'"{other}" .* announces 192.168.1.0/24',
                                   " ".join(gateway.status()["warnings"])), "both are told")
    wait_for(lambda: seen_as(homes.hosts["ash"], "192.168.2.2"), "ash still reaches birch")


@pytest.mark.parametrize("name", ["ash", "cedar"])
def test_all_is_taken_back_from_the_host_even_after_a_crash(homes, name):
    gateway = homes.gateways[name]
    before = traces_on(gateway)
    homes.start()
    address = gateway.status()["address"]

    def wait_until_it_routes():
        wait_for(lambda: seen_as(homes.hosts["cedar"], "192.168.1.2"), "cedar reaches ash")

    wait_until_it_routes()
    gateway.crash()
    assert traces_on(gateway) != before
    assert gateway.start().status()["address"] == address
    wait_until_it_routes()
    gateway.stop()
    assert gateway.run("nft", "list", "tables").stdout == "table inet hopstack_fallback\n"
    gateway.run("nft", "flush", "ruleset")
    wait_for(lambda: traces_on(gateway) == before, "a stop has left nothing else")

    gateway.start().crash()
    gateway.run(HOPSTACKD, "--config", gateway.config, "--remove-firewall")
    wait_for(lambda: traces_on(gateway) == before, "the clean-up has left nothing")
    assert not list(gateway.folder.glob("control.sock*"))


@pytest.mark.parametrize("family", [4, 6])
def test_a_link_over_udp_follows_both_ends_and_is_a_spare_to_a_cable(make_daemon, family):
    router, a, b = (make_daemon(name) for name in ("router", "a", "b"))
    connect(a, router, "a", 101)
    connect(b, router, "b", 102)

    def address(network, host):
        return f"198.51.{network}.{host}" if family == 4 else f"2001:db8:{network}::{host}"

    def move(host, network):
        length = 24 if family == 4 else "64"
        ip(host, f"address delete {address(network, 2)}/{length} dev wan",
           f"address add {address(network, 7)}/{length} dev wan",
           f"route replace default via {address(network, 1)}")

    b.know_hosts(f"{address(101, 2)} a.example")
    a.configure([{"interface": "eth1", "optional": True}], listen=5000)
    b.configure([{"interface": "eth1", "optional": True}], peers=["a.example:5000"])
    b.start().wait_to_reach(a.start())
    b.wait_to_reach(a, "-s", 1300)
    move(b, 102)
    a.wait_to_reach(b)
    move(a, 101)
    b.know_hosts(f"{address(101, 7)} a.example")
    b.wait_to_reach(a)

    a.cable_to(b, "eth1")

    def states():
        return {link["port"]: link["state"] for link in b.links() if link["state"] != "silent"}

    wait_for(lambda: states() == {"eth1": "up", "udp": "spare"}, "the cable wins")
    ip(a, "link delete eth1")
    b.wait_to_reach(a)


def test_no_link_is_made_through_the_mesh_itself(make_daemon):
    a, b = make_daemon("a"), make_daemon("b")
    a.cable_to(b, "eth1")
    a.configure(["eth1"], listen=4677)
    b.configure(["eth1"], peers=[a.start().status()["address"]])
    b.start()
    wait_for(lambda: a.status()["ports"][1]["rx_frames"] > 1, "b's hellos arrive")
    assert [link["port"] for link in a.links()] == ["eth1"]


def test_a_twin_gives_the_host_the_other_frames_of_a_dpdk_port(make_daemon):
    a, b = make_daemon("a"), make_daemon("b")
    for number, (daemon, role) in enumerate(((a, "server"), (b, "client")), 1):
        device = f"net_memif0,role={role},socket={a.folder}/memif,socket-abstract=no"
        daemon.configure([{"vdev": device, "twin": "wire0"}])
        ip(daemon.start(), f"address add 192.0.2.{number}/24 dev wire0",
           f"address add 2001:db8::{number}/64 dev wire0 nodad")
    a.wait_to_reach(b)
    for address in ("192.0.2.2", "2001:db8::2"):
        wait_for(lambda: a.ping(address, "-s", 1400).returncode == 0, "the hosts talk")

    def has_the_ports_mac():
        twin = json.loads(a.run("ip", "-json", "link", "show", "wire0").stdout)[0]
        return twin["address"] == a.status()["ports"][0]["mac"]

    assert has_the_ports_mac()
    a.run("ip", "link", "set", "wire0", "address", "02:00:00:00:00:77")
    wait_for(has_the_ports_mac, "it is put back")
    b.stop()
    wait_for(lambda: "NO-CARRIER" in a.run("ip", "link", "show", "wire0").stdout, "it is down")


def test_a_lan_may_appear_later_and_radvd_is_started_again(make_daemon):
    gateway, host = make_daemon("gateway"), make_daemon("host")
    gateway.configure([{"interface": "eth1", "optional": True}], lan="lan")
    gateway.start()
    wait_for(lambda: "lan does not exist" in " ".join(gateway.status()["warnings"]), "it warns")
    join(gateway, "lan", host, "eth0")
    mesh_address(host)
    wait_for(lambda: host.ping(gateway.status()["address"]).returncode == 0, "the host reaches it")

    def radvd():
        return {int(pid) for task in os.listdir(f"/proc/{gateway.process.pid}/task")
                for pid in open(f"/proc/{gateway.process.pid}/task/{task}/children").read().split()}

    first, = radvd()
    os.kill(first, signal.SIGKILL)
    wait_for(lambda: radvd() - {first} and not gateway.status()["warnings"], "another runs")
