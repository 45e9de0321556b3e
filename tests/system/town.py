"""Homes behind their providers' routers, set up as the manual says, with unchanged devices.

    internet -- NAME's router -- NAME (a gateway) -- NAME's devices

A router does NAT, DHCP and DNS for 192.168.178.0/24, and advertises a prefix if it has IPv6.
"""

import json
import socket
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from harness import wait_for
from homes import SERVER, ip, join, seen_as, serve
from new_homes import ask_for_lease, give_resolv_conf, init_home, invitation_from
from street import advertise, link_local

ROUTER = "192.168.178.1"
RESOLVER = "203.0.113.53"
DNSMASQ = ("dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts")


def nft(host, script):
    host.run("nft", "-f", "-", input=script)


def write_resolv_conf(host, text):
    (Path("/etc/netns") / host.namespace / "resolv.conf").write_text(text)


def addresses_of(host, interface, family, *conditions):
    shown = json.loads(host.run("ip", "-json", f"-{family}", "address", "show", interface,
                                "scope", "global", *conditions).stdout)
    return [one["local"] for link in shown for one in link["addr_info"] if one]


def seconds_until(condition, what):
    began = time.monotonic()
    wait_for(condition, what)
    return time.monotonic() - began


class Home:
    """`public` has the addresses by which the internet knows its line, in each family."""

    def __init__(self, town, name):
        self.town, self.name = town, name
        self.gateway, self.device = town.add(name), town.add(f"{name}-pc")
        self.gateway.log_file = self.gateway.folder / "log"
        self.number = len(town.homes) + 101
        self.ports, self.public = [], {}
        join(self.gateway, "lan", self.device, "eth0")

    def add_line(self, has_ipv6=True):
        internet, number = self.town.internet, self.number
        router = self.router = self.town.add(f"{self.name}-dsl")
        join(router, "wan", internet, self.name)
        join(router, "inside", self.gateway, "wan")
        ip(internet, f"address add 198.51.{number}.1/24 dev {self.name}",
           f"address add 2001:db8:{number}::1/64 dev {self.name}",
           f"route add 2001:db8:1{number}::/48 via 2001:db8:{number}::2")
        ip(router, f"address add 198.51.{number}.2/24 dev wan",
           f"address add 2001:db8:{number}::2/64 dev wan", f"address add {ROUTER}/24 dev inside",
           f"route add default via 198.51.{number}.1",
           f"route add default via 2001:db8:{number}::1")
        router.run("sysctl", "-w", "net.ipv4.ip_forward=1", "net.ipv6.conf.all.forwarding=1")
        nft(router, """table ip nat { chain out { type nat hook postrouting priority srcnat;
            oifname wan masquerade; }; }""")
        self.town.cleanup.enter_context(router.background(
            *DNSMASQ, f"--server={RESOLVER}", "--dhcp-range=192.168.178.20,192.168.178.99",
            "--no-ping", "--leasefile-ro"))
        self.line = {4: ask_for_lease(self.gateway, self.name, "wan")}
        self.public[4] = f"198.51.{number}.2"
        if has_ipv6:
            self.line[6] = self.public[6] = self.advertise_prefix(1)
        return self

    def advertise_prefix(self, subnet, preferred=600):
        """Returns the address that the gateway makes in it."""
        start = f"2001:db8:1{self.number}:{subnet}:"
        ip(self.router, f"address replace {start}:1/64 dev inside")
        advertise(self.router, "inside", f"{start}:/64", router_lifetime=600, preferred=preferred)
        return wait_for(lambda: [address for address in addresses_of(self.gateway, "wan", 6)
                                 if address.startswith(start)], "the gateway has an address")[0]

    def set_line(self, works):
        """Beyond the router, which goes on answering."""
        nft(self.town.internet,
            f'{"delete" if works else "add"} element inet faults lines {{ "{self.name}" }}')

    def cable_to(self, other):
        join(self.gateway, f"to-{other.name}", other.gateway, f"to-{self.name}")
        self.ports.append(f"to-{other.name}")
        other.ports.append(f"to-{self.name}")

    def init(self, *flags, **options):
        """The first home founds the mesh."""
        founder = self.town.homes[0]
        if not self.ports and "--peer" not in flags:
            ip(self.gateway, "link add spare type veth peer name unused")
            self.ports = ["spare"]
        joining = [] if self is founder else ["--join", invitation_from(founder.gateway)]
        ports = ["--port", *self.ports] if self.ports else []
        return init_home(self.gateway, *ports, *joining, *flags, **options).stdout

    def start(self, *flags):
        if not self.gateway.config.exists():
            self.printed = self.init(*flags)
        self.gateway.start()
        return self.plug_in(self.device, "pc")

    def plug_in(self, device, name):
        link_local(device, "eth0")
        ask_for_lease(device, name)
        device.ipv6 = wait_for(lambda: addresses_of(device, "eth0", 6), "it has IPv6")[0]
        return self

    def internet(self):
        return self.gateway.status()["internet"]

    def goes_out_by(self, other, families=(4, 6)):
        return all(seen_as(self.device, SERVER[family]) == other.public[family]
                   for family in families)

    def wait_to_go_out_by(self, other, families=(4, 6)):
        return seconds_until(lambda: self.goes_out_by(other, families),
                             f"{self.name} goes out by {other.name}'s line")

    def resolves_by(self, other):
        """Whether a name that no cache holds resolves, and is asked for through that line."""
        self.town.questions += 1
        name = f"{self.name}{self.town.questions}.example.net"
        answer = self.device.run("dig", "+short", "+tries=1", "+time=1", name, check=False).stdout
        return answer.strip() == SERVER[4] \
            and f"{name} from {other.public[4]}" in self.town.queries()


class Town:
    def __init__(self, make_daemon):
        self.make_host, self.cleanup = make_daemon, ExitStack()
        self.homes, self.questions = [], 0
        self.internet = self.add("internet")
        ip(self.internet, *(f"address add {to} dev lo" for to in (*SERVER.values(), RESOLVER)))
        self.internet.run("sysctl", "-w", "net.ipv4.ip_forward=1", "net.ipv6.conf.all.forwarding=1")
        nft(self.internet, """table inet faults { set lines { type ifname; }
            chain in { type filter hook prerouting priority 0; iifname @lines drop; }; }""")
        self.cleanup.enter_context(self.internet.background(
            "sh", "-c", f'exec "$@" 2>{self.internet.folder}/queries', "-", *DNSMASQ,
            f"--address=/#/{SERVER[4]}", "--log-queries"))
        self.serve(self.internet)

    def add(self, name):
        host = self.make_host(name)
        host.run("sysctl", "-w", "net.ipv6.conf.default.accept_dad=0", "net.ipv4.ip_forward=0")
        ip(host, "link set lo up")
        give_resolv_conf(host, self.cleanup)
        return host

    def home(self, name):
        self.homes.append(Home(self, name))
        return self.homes[-1]

    def serve(self, host):
        server = serve(host)
        self.cleanup.callback(server.server_close)
        self.cleanup.callback(server.shutdown)

    def queries(self):
        return (self.internet.folder / "queries").read_text()

    def connection(self, client, server, address, port=7000):
        """Both ends of one, which has carried a word each way."""
        listener = self.cleanup.enter_context(server.socket(socket.AF_INET6))
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(("::", port))
        listener.listen()
        near = self.cleanup.enter_context(
            client.socket(socket.AF_INET6 if ":" in address else socket.AF_INET))
        near.settimeout(60)
        near.connect((address, port))
        far = self.cleanup.enter_context(listener.accept()[0])
        far.settimeout(60)
        listener.close()
        assert carries(near, far) and carries(far, near)
        return near, far

    def close(self):
        for home in self.homes:
            with suppress(FileNotFoundError):
                print(f"--- {home.name}\n{home.gateway.log()}")
        self.cleanup.close()


def carries(sender, receiver):
    sender.sendall(b"word")
    return receiver.recv(4) == b"word"
