"""Three homes and a stranger on one switch, with their traffic in Linux or on the lcores.

                 +--------+--------+--------+   the switch
                 |        |        |        |
    internet -- ash     birch    cedar   stranger      (the others use ash's uplink)
                 |        |        |
                host     host     host
"""

import json
import socket
import struct
from contextlib import suppress

from dpdk_homes import dpdk_port, family_of
from harness import wait_for
from homes import ALL, SERVER, ip, join, mesh_address, seen_as, serve

NAMES = ("ash", "birch", "cedar")


def forward_everything(host):
    """As a container runtime does."""
    host.run("sysctl", "-w", "net.ipv4.ip_forward=1", "net.ipv6.conf.all.forwarding=1")


def warnings_of(gateway):
    return " ".join(gateway.status()["warnings"])


def states_at(gateway):
    return {(row["name"], row["prefix"]): row["state"]
            for row in gateway.ask("directory")["prefixes"]}


def link_local(host, interface):
    def found():
        words = host.run("ip", "-6", "-brief", "address", "show", interface, "-tentative").stdout
        return [word.split("/")[0] for word in words.split() if word.startswith("fe80")]
    return wait_for(found, "it has a link-local address")[0]


def advertise(router, interface, prefix, as_route=False, router_lifetime=0, preferred=600):
    """Sends one router advertisement, in which `prefix` is on the link or behind the router."""
    address, length = prefix.split("/")
    head = struct.pack("!4BI", 24, 3, int(length), 0, 600) if as_route \
        else struct.pack("!4B3I", 3, 4, int(length), 0xc0, 600, preferred, 0)
    link_local(router, interface)
    with router.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6) as icmp:
        icmp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, 255)
        icmp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_LOOP, 0)
        icmp.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
        icmp.sendto(struct.pack("!B5xH8x", 134, router_lifetime) + head
                    + socket.inet_pton(socket.AF_INET6, address), ("ff02::1", 0))


def route_through(stranger, interface, gateway, gateways_interface, *prefixes):
    """Sends these to the gateway's MAC, whether or not it answers to ARP."""
    mac = json.loads(
        gateway.run("ip", "-j", "link", "show", gateways_interface).stdout)[0]["address"]
    ip(stranger, f"neighbour replace fe80::99 lladdr {mac} dev {interface}",
       *(f"route replace {prefix} via inet6 fe80::99 dev {interface}" for prefix in prefixes))


class Mailbox:
    """A UDP port. That something does not arrive is shown by a later datagram that does."""

    def __init__(self, host, port=9000):
        self.port = port
        self.socket = host.socket(socket.AF_INET6, socket.SOCK_DGRAM)
        self.socket.bind(("::", port))
        self.socket.settimeout(0.1)
        self.senders = {}

    def send(self, host, address, text, source=None):
        with host.socket(family_of(address), socket.SOCK_DGRAM) as sender, suppress(OSError):
            if source:
                sender.bind((source, 0))
            sender.sendto(text.encode(), (address, self.port))

    def collect(self):
        with suppress(TimeoutError):
            while True:
                text, (sender, *_) = self.socket.recvfrom(2000)
                self.senders[text.decode()] = sender.removeprefix("::ffff:")
        return self.senders

    def sender_of(self, host, address, text, source=None):
        """Sends until it arrives."""
        return wait_for(lambda: self.send(host, address, text, source) or self.collect().get(text),
                        f"{text} arrives")


class Street:
    def __init__(self, make_daemon, on_lcores, names=NAMES):
        self.on_lcores = on_lcores
        self.make_host = make_daemon
        self.switch, self.stranger, self.internet = map(
            self.add, ("switch", "stranger", "internet"))
        ip(self.switch, "link add br0 up type bridge mcast_snooping 0")
        self.plug(self.stranger, "eth0")
        self.stranger.run("ethtool", "-K", "eth0", "tx", "off")
        ip(self.internet, *(f"address add {to} dev lo" for to in SERVER.values()))
        self.gateways, self.hosts = {}, {}
        for number, name in enumerate(names, 1):
            gateway, host = self.add(name), self.add(f"{name}-host")
            gateway.log_file = gateway.folder / "log"
            self.gateways[name], self.hosts[name] = gateway, host
            ports = [self.cable(gateway, "eth1", self.switch, name) or "eth1",
                     self.cable(gateway, "lan", host, "eth0"),
                     number == 1 and self.cable(gateway, "wan", self.internet, "ash")]
            ip(self.switch, f"link set {name} master br0")
            ip(host, f"address add 192.168.{number}.2/24 dev eth0",
               f"route add default via 192.168.{number}.1")
            uplink = {"offer": "wan", "check": list(SERVER.values())} if number == 1 \
                else {"use": True}
            gateway.configure([port for port in ports if port], lan="lan", uplink=uplink,
                              announce=[f"192.168.{number}.0/24"], accept_routes="private",
                              allow=ALL)
        if names:
            ip(self.internet, "address add 198.51.101.1/24 dev ash",
               "address add 2001:db8:101::1/64 dev ash")
        self.servers = [serve(host) for host in
                        (self.internet, *self.hosts.values(), *self.gateways.values())]

    def add(self, name):
        host = self.make_host(name)
        host.run("sysctl", "-w", "net.ipv6.conf.default.accept_dad=0", "net.ipv4.ip_forward=0")
        ip(host, "link set lo up")
        return host

    def plug(self, host, interface):
        join(host, interface, self.switch, host.folder.name)
        ip(self.switch, f"link set dev {host.folder.name} master br0")

    def cable(self, gateway, name, far, far_name):
        if self.on_lcores:
            return dpdk_port(gateway, name, far, far_name)
        return join(gateway, name, far, far_name)

    def start_gateway(self, name):
        gateway, number = self.gateways[name], list(self.gateways).index(name) + 1
        ip(gateway.start(), f"address replace 192.168.{number}.1/24 dev lan")
        if number == 1:
            ip(gateway, "address replace 198.51.101.2/24 dev wan",
               "route replace default via 198.51.101.1",
               "address replace 2001:db8:101::2/64 dev wan",
               "route replace default via 2001:db8:101::1")

    def start(self):
        for name in self.gateways:
            self.start_gateway(name)
        self.addresses = {name: {4: f"192.168.{number}.2", 6: mesh_address(self.hosts[name])}
                          for number, name in enumerate(self.gateways, 1)}
        for gateway in self.gateways.values():
            wait_for(lambda: len(states_at(gateway)) >= len(self.gateways), "the homes are known")
        return self

    def wait_to_reach(self, name, address):
        return wait_for(lambda: seen_as(self.hosts[name], address), f"{name} reaches {address}")

    def key_of(self, name):
        return self.gateways[name].status()["public_key"]

    def close(self):
        for name, gateway in self.gateways.items():
            print(f"--- {name}\n{gateway.log() if gateway.process else ''}")
        for server in self.servers:
            server.shutdown()
            server.server_close()
