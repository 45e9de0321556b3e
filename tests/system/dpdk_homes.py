"""Two homes whose LANs and uplink are ports of DPDK's, with plain Linux hosts on them.

    internet -- ash ===== birch         (birch uses ash's uplink)
                 |          |
             ash's host  birch's host
"""

import socket
import struct
import threading
from contextlib import suppress

from harness import hopstack_json, wait_for
from homes import ALL, SERVER, ip, join, mesh_address, seen_as, serve


def dpdk_port(gateway, twin, far, far_name):
    """Cables `far` to a port that DPDK reads, and returns that port's config."""
    wire = f"{twin}-wire"
    join(gateway, wire, far, far_name)
    # As on a real cable, frames come whole and with their checksums, and only DPDK gets them.
    far.run("ethtool", "-K", far_name, "tx", "off")
    gateway.run("sysctl", "-w", f"net.ipv6.conf.{wire}.disable_ipv6=1")
    gateway.run("nft", "-f", "-", input=f"""table netdev {twin} {{ chain wire {{
        type filter hook ingress device {wire} priority 0; drop; }}; }}""")
    return {"vdev": f"net_af_packet_{twin},iface={wire},framecnt=4096", "twin": twin}


def flows_of(gateway):
    return hopstack_json("flows", "--limit", 0, "--socket", gateway.socket_path)["flows"]


def fast_path(gateway):
    return gateway.status()["fast_path"]


def family_of(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


class DpdkHomes:
    def __init__(self, make_daemon, protocol="ssr", **settings):
        self.internet = make_daemon("internet")
        self.ash, self.birch = make_daemon("ash"), make_daemon("birch")
        self.ash_host, self.birch_host = make_daemon("ash-host"), make_daemon("birch-host")
        for host in (self.internet, self.ash, self.birch, self.ash_host, self.birch_host):
            host.run("sysctl", "-w", "net.ipv6.conf.default.accept_dad=0")
        join(self.ash, "eth1", self.birch, "eth1")
        wan = dpdk_port(self.ash, "wan", self.internet, "ash")
        ip(self.internet, "link set lo up", *(f"address add {to} dev lo" for to in SERVER.values()),
           "address add 198.51.101.1/24 dev ash", "address add 2001:db8:101::1/64 dev ash nodad")

        offer = {"offer": "wan", "check": list(SERVER.values())}
        homes = [(self.ash, self.ash_host, [wan], offer),
                 (self.birch, self.birch_host, [], {"use": True})]
        for number, (gateway, host, more, uplink) in enumerate(homes, 1):
            lan = dpdk_port(gateway, "lan", host, "eth0")
            ip(host, f"address add 192.168.{number}.2/24 dev eth0",
               f"route add default via 192.168.{number}.1")
            gateway.configure(["eth1", lan, *more], lan="lan", uplink=uplink, accept_routes=True,
                              announce=[f"192.168.{number}.0/24"], routing={"protocol": protocol},
                              **{"allow": ALL} | settings)
        self.servers = [serve(host) for host in (self.internet, self.ash_host, self.birch_host)]

    def start(self):
        for number, gateway in enumerate((self.ash, self.birch), 1):
            ip(gateway, "link set lo up")
            ip(gateway.start(), f"address add 192.168.{number}.1/24 dev lan")
        ip(self.ash, "address add 198.51.101.2/24 dev wan", "route add default via 198.51.101.1",
           "address add 2001:db8:101::2/64 dev wan nodad", "route add default via 2001:db8:101::1")
        self.birch_host_address = {4: "192.168.2.2", 6: mesh_address(self.birch_host)}
        mesh_address(self.ash_host)
        wait_for(lambda: seen_as(self.ash_host, "192.168.2.2") == "192.168.1.2"
                 and seen_as(self.birch_host, "192.168.1.2") == "192.168.2.2", "the homes talk")
        for server in SERVER.values():
            wait_for(lambda: seen_as(self.birch_host, server), "birch has the internet")
        return self

    def close(self):
        for server in self.servers:
            server.shutdown()
            server.server_close()


class Datagrams:
    """A steady flow of numbered datagrams, in bursts, for as long as its `with` lasts. With a
    `window`, it pauses while so many are under way."""

    def __init__(self, source, target, address, burst=1, sizes=(100,), port=7000, window=None):
        self.receiver = target.socket(family_of(address), socket.SOCK_DGRAM)
        self.receiver.setsockopt(socket.SOL_SOCKET, 33, 32 << 20)  # SO_RCVBUFFORCE
        self.receiver.bind((address, port))
        self.receiver.settimeout(0.05)
        self.sender = source.socket(family_of(address), socket.SOCK_DGRAM)
        self.sender.connect((address, port))
        self.burst, self.sizes, self.window = burst, sizes, window
        self.sent, self.numbers, self.seen_from = 0, [], None
        self.is_quiet, self.is_over = threading.Event(), threading.Event()
        self.threads = [threading.Thread(target=job) for job in (self.send, self.receive)]

    def __enter__(self):
        for thread in self.threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self.is_quiet.set()
        self.is_over.set()
        for thread in self.threads:
            thread.join()
        self.sender.close()
        self.receiver.close()

    def send(self):
        while not self.is_quiet.wait(0.002):
            if self.window and self.sent - len(self.numbers) >= self.window:
                continue
            size = self.sizes[self.sent // self.burst % len(self.sizes)]
            for _ in range(self.burst):
                with suppress(OSError):  # an ICMP error has come back
                    self.sender.send(struct.pack("!I", self.sent).ljust(size, b"."))
                self.sent += 1

    def receive(self):
        while not self.is_over.is_set():
            with suppress(TimeoutError):
                data, self.seen_from = self.receiver.recvfrom(4000)
                self.numbers.append(struct.unpack_from("!I", data)[0])

    def row_at(self, gateway):
        port = f":{self.sender.getsockname()[1]}"
        return next((flow for flow in flows_of(gateway) if flow["source"].endswith(port)), None)

    def wait_until_on_lcores(self, *gateways):
        for gateway in gateways:
            wait_for(lambda: (self.row_at(gateway) or {"packets": 0})["packets"] > 20,
                     f"the flow runs on the lcores of {gateway.folder.name}")

    def let_pass(self, count):
        """Returns the number of the first of so many more datagrams, once they have been sent."""
        first = self.sent
        wait_for(lambda: self.sent >= first + count, "datagrams are sent")
        return first

    def all_have_come_in_order(self, dropped=lambda: 0):
        """`dropped` counts those that are known not to come."""
        self.is_quiet.set()
        self.threads[0].join()
        wait_for(lambda: self.sent - 1 in self.numbers[-100:]
                 or len(self.numbers) + dropped() >= self.sent, "the last has come", limit=10)
        return self.numbers == sorted(set(self.numbers)) \
            and len(self.numbers) + dropped() >= self.sent
