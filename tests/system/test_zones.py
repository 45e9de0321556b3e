"""Every cell of the table of zones, for several configs, with the daemon running and dead."""

import itertools
import json
import shutil
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from dpdk_homes import Datagrams, family_of
from harness import HOPSTACKD, ROOT, wait_for
from homes import ALL, SERVER, curl, ip, join, seen_as
from street import forward_everything, route_through

PORTS = [("tcp", 22), ("udp", 22), ("tcp", 5000), ("udp", 5000)]
PING = ("ping", 0)
EVERYTHING = {PING, *PORTS}
LINE = {4: "198.51.101.2", 6: "2001:db8:101::2"}
SECOND_LINE = {4: "198.51.102.2", 6: "2001:db8:102::2"}
SHARED = {"offer": "wan", "check": list(SERVER.values())}

# Each has ash's settings, and what they open beyond the default.
CONFIGS = {
    "nothing-set": ({"uplink": {}}, {}),
    "own-line": ({"uplink": {"own": "wan", "use": True, "open": [{"tcp": 22}]},
                  "allow": [{"to": "gateway", "udp": 5000}, {"to": "192.168.1.2", "tcp": 22}]},
                 {("line", "gateway"): {("tcp", 22)}, ("second line", "gateway"): {("tcp", 22)},
                  ("home", "gateway"): {("udp", 5000)}, ("home", "lan", 4): {("tcp", 22)}}),
    "shared-line": ({"uplink": SHARED, "allow": ALL,
                     "forward": [{"udp": 5000, "to": "192.168.1.2"}]},
                    {("home", "gateway"): EVERYTHING, ("home", "lan"): EVERYTHING,
                     ("home", "internet"): EVERYTHING, ("line", "forwarded", 4): {("udp", 5000)},
                     ("second line", "forwarded", 4): {("udp", 5000)}}),
}
BY_DEFAULT = {("lan", "gateway"): EVERYTHING, ("lan", "home"): EVERYTHING,
              ("lan", "internet"): EVERYTHING, ("home", "gateway"): {PING}, ("home", "lan"): {PING},
              ("line", "gateway"): {PING}, ("second line", "gateway"): {PING},
              ("port", "gateway"): {PING}}


class Target:
    """Notes which attempts arrive at a host, whether or not an answer gets back."""

    def __init__(self, host):
        self.host = host
        host.run("nft", "-f", "-", input="""table inet seen {
            set marks { typeof meta nfproto . meta l4proto . th sport; flags dynamic; size 9999; }
            set pings { typeof meta length; flags dynamic; size 9999; }
            chain in { type filter hook input priority 500;
                th dport { 22, 5000 } add @marks { meta nfproto . meta l4proto . th sport }
                icmp type echo-request add @pings { meta length }
                icmpv6 type echo-request add @pings { meta length }; }; }""")

    def numbers(self):
        def elements(name):
            listed = json.loads(self.host.run("nft", "-j", "list set inet seen", name).stdout)
            return listed["nftables"][1]["set"].get("elem", [])
        return {one["concat"][2] - 20000 for one in elements("marks")} \
            | {length - 200 for length in elements("pings")}


def attempt(host, address, what, number):
    """The number shows in the source port, or in the size of the ping."""
    family, (protocol, port) = family_of(address), what
    is_ipv6 = family == socket.AF_INET6
    kind = {"tcp": (socket.SOCK_STREAM,), "udp": (socket.SOCK_DGRAM,),
            "ping": (socket.SOCK_RAW, 58 if is_ipv6 else 1)}[protocol]
    with host.socket(family, *kind) as caller, suppress(OSError):
        caller.setblocking(False)
        if protocol == "ping":
            head = b"\x80\0\0\0" if is_ipv6 else b"\x08\0\xf7\xff"
            caller.sendto(head.ljust(200 + number - (40 if is_ipv6 else 20), b"\0"), (address, 0))
            return
        caller.bind(("", 20000 + number))
        caller.connect((address, port))
        caller.send(b"hello")


def add_network(gateway, interface, far, *networks):
    """In each of them, the far host has the address 1 and the gateway 2."""
    for network in networks:
        ip(gateway, f"address add {network.format(2)} dev {interface}")
        ip(far, f"address add {network.format(1)} dev eth0",
           f"route add default via {network.format(2).split('/')[0]}")


def plug_in_modem(gateway, modem):
    join(gateway, "lte", modem, "eth0")
    add_network(gateway, "lte", modem, "198.51.102.{}/24", "2001:db8:102::{}/64")
    ip(gateway, "route add default via 198.51.102.1 metric 2000",
       "route add default via 2001:db8:102::1 metric 2000")


class Zones:
    def __init__(self, street, settings, forwards_already, has_second_line=True):
        self.street = street
        self.ash, birch = street.gateways.values()
        config = json.loads(self.ash.config.read_text())
        del config["allow"]
        if street.on_lcores:
            config["ports"][-1]["mesh"] = False
        self.ash.config.write_text(json.dumps(config | settings))
        if forwards_already:
            forward_everything(self.ash)
        second = street.add("modem")
        if has_second_line:
            plug_in_modem(self.ash, second)
        street.start()
        for network, gateway in (("192.168.0.0/16", LINE[4]), ("fd00::/8", LINE[6])):
            ip(street.internet, f"route add {network} via {gateway}")
        # The stranger has an address that leads back to it, and none that is the gateway's own.
        ip(street.stranger, "address add 10.7.0.2/24 dev eth0",
           "address add 2001:db8:7::2/64 dev eth0")
        ip(self.ash, "route add 10.7.0.0/24 dev eth1", "route add 2001:db8:7::/64 dev eth1")
        route_through(street.stranger, "eth0", self.ash, "eth1", "0.0.0.0/0", "::/0")

        self.sources = {"lan": street.hosts["ash"], "home": street.hosts["birch"],
                        "line": street.internet, "second line": second, "port": street.stranger}
        self.targets = {"gateway": Target(self.ash), "lan": Target(street.hosts["ash"]),
                        "home": Target(street.hosts["birch"]), "internet": Target(street.internet)}
        self.inner = {4: "192.168.1.1", 6: self.ash.status()["address"]}

    def cells(self):
        """Each with the address that is called, and the target at which it would arrive."""
        for source, family in itertools.product(self.sources, (4, 6)):
            own = {"line": LINE, "second line": SECOND_LINE}.get(source, self.inner)
            yield (source, "gateway", family), own[family], "gateway"
            if source.endswith("line"):
                yield (source, "forwarded", family), own[family], "lan"
            for target, addresses in (("lan", self.street.addresses["ash"]),
                                      ("home", self.street.addresses["birch"]),
                                      ("internet", SERVER)):
                # Where the host forwards by itself, the way between two strangers is its own.
                if source != target and (target != "internet" or source in ("lan", "home")):
                    yield (source, target, family), addresses[family], target

    def find_open(self):
        tried = {}
        for (cell, address, target), what in itertools.product(self.cells(), EVERYTHING):
            number = len(tried)
            tried[number] = cell, what, target
            attempt(self.sources[cell[0]], address, what, number)
        with ThreadPoolExecutor() as pool:
            arrived = dict(zip(self.targets, pool.map(Target.numbers, self.targets.values())))
        return {(*cell, what) for number, (cell, what, target) in tried.items()
                if number in arrived[target]}

    def forget(self):
        for target in self.targets.values():
            target.host.run("nft", "flush set inet seen marks; flush set inet seen pings")


def expand(*tables):
    return {(source, target, family, what) for table in tables
            for (source, target, *families), things in table.items()
            for family in families or (4, 6) for what in things}


@pytest.mark.parametrize("config, forwards_already", [
    ("nothing-set", True), ("own-line", False), ("shared-line", False), ("shared-line", True)])
def test_each_cell_of_the_table(make_street, way, config, forwards_already):
    settings, opened = CONFIGS[config]
    zones = Zones(make_street(2), settings, forwards_already)
    expected = expand(BY_DEFAULT, opened)
    # What has arrived stays noted, so this has tried all that is closed at least twice.
    wait_for(lambda: zones.find_open() >= expected, "all that is open has been reached")
    assert zones.find_open() == expected

    if way == "lcores":
        street = zones.street
        with Datagrams(street.hosts["ash"], street.internet, SERVER[4]) as flow:
            flow.wait_until_on_lcores(zones.ash)
            assert zones.find_open() == expected
        return
    from_outside = {cell for cell in expected if cell[0] in ("line", "second line", "port")}
    for end in (zones.ash.crash, zones.ash.stop, lambda: reboot(zones.ash)):
        end()
        # The host has the LAN's addresses and forwards, as it would by its owner's own settings.
        forward_everything(zones.ash)
        ip(zones.ash, f"address replace {zones.inner[6]}/64 dev lan")
        zones.forget()
        wait_for(lambda: ("line", "gateway", 4, PING) in zones.find_open(), "ping passes")
        assert {cell for cell in zones.find_open() if cell[0] != "lan"} <= from_outside
        zones.street.start_gateway("ash")


def reboot(gateway):
    """As far as the firewall goes, up to the moment at which the daemon would start."""
    gateway.stop()
    gateway.run("nft", "delete table inet hopstack_fallback")
    gateway.run(HOPSTACKD, "--config", gateway.config, "--clean-up")


@pytest.mark.parametrize("daemon", ["dead", "late"])
def test_a_line_that_no_daemon_has_seen_is_closed(make_street, daemon):
    settings, opened = CONFIGS["own-line"]
    zones = Zones(make_street(2), settings, forwards_already=True, has_second_line=False)
    expected = {cell for cell in expand(BY_DEFAULT, opened) if cell[0] == "second line"}
    zones.sources = {"second line": zones.sources["second line"]}
    for family in (4, 6):
        zones.street.wait_to_reach("ash", zones.street.addresses["birch"][family])
    # What has left for the mesh shows here, since a daemon that stands still carries nothing.
    zones.ash.run("nft", "-f", "-", input="""table inet watch { chain out {
        type filter hook postrouting priority 500; iifname lte oifname hop0 counter; }; }""")
    zones.ash.crash() if daemon == "dead" else zones.ash.process.send_signal(signal.SIGSTOP)
    try:
        plug_in_modem(zones.ash, zones.sources["second line"])
        wait_for(lambda: zones.find_open() >= expected, "all that is open has been reached")
        assert zones.find_open() == expected
        assert "packets 0 " in zones.ash.run("nft", "list table inet watch").stdout
    finally:
        zones.ash.process.send_signal(signal.SIGCONT)


def test_the_hosts_own_business_stays_open_without_the_daemon_but_not_to_the_internet(make_street):
    street = make_street(1)
    ash, desk, container = street.gateways["ash"], street.add("desk"), street.add("container")
    forward_everything(ash)
    street.start()

    def reaches(host, *addresses):
        return all(wait_for(lambda: seen_as(host, to), f"{to} is open") for to in addresses)

    def plug_in_desk():
        join(ash, "desk", desk, "eth0")
        add_network(ash, "desk", desk, "10.99.0.{}/24", "2001:db8:99::{}/64")

    plug_in_desk()
    assert reaches(desk, "10.99.0.2", "2001:db8:99::2", "192.168.1.2")
    ash.stop()
    sample = ROOT / "tests/compatibility/v1/networks"
    assert sorted((ash.folder / "state/networks").read_text().splitlines()) \
        == sorted(sample.read_text().splitlines())
    shutil.copy(sample, ash.folder / "state")
    ip(ash, "link delete desk")
    reboot(ash)
    plug_in_desk()
    join(ash, "veth0", container, "eth0")
    ip(ash, "link add docker0 up type bridge", "link set veth0 master docker0")
    add_network(ash, "docker0", container, "172.17.0.{}/16", "fc00:17::{}/64")
    assert reaches(desk, "10.99.0.2", "2001:db8:99::2", "192.168.1.2")
    assert reaches(container, "172.17.0.2", "fc00:17::2", "192.168.1.2")

    for host, network in ((desk, "10.99.0."), (container, "172.17.0.")):
        ip(host, "address add 192.0.2.7 dev lo")
        ip(ash, f"route replace default via {network}1")
        assert host.ping(f"{network}2", "-I", "192.0.2.7").returncode == 0
        for address in (f"{network}2", "192.168.1.2"):
            assert not curl(host, address, "who", "--interface", "192.0.2.7").stdout


def test_the_firewall_goes_with_the_lan(make_street):
    ash = make_street(1).start().gateways["ash"]
    config = json.loads(ash.config.read_text())
    ash.stop()
    ash.run(HOPSTACKD, "--config", ash.config, "--clean-up")
    assert "hopstack_fallback" in ash.run("nft", "list", "tables").stdout
    del config["lan"]
    ash.config.write_text(json.dumps(config))
    ash.start().stop()
    assert not ash.run("nft", "list", "tables").stdout
