"""A device that scans. Usage: scanner.py PER_SECOND GATEWAY HOME KIND...

It takes the kinds in turn, until it is killed. HOME is another home, as NAME,IPV4,IPV6.
"""

import ipaddress
import itertools
import random
import socket
import sys
import time
from contextlib import suppress

IPV6_FREEBIND = 78


class Scanner:
    def __init__(self, gateway, home):
        self.draw = random.Random(1)
        self.gateway = gateway
        self.home, self.home_ipv4, ipv6 = home.split(",")
        self.home_prefix = ipaddress.ip_address(ipv6).packed[:8]
        self.ipv4 = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.ipv6 = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
        self.ipv6.setsockopt(socket.IPPROTO_IPV6, IPV6_FREEBIND, 1)
        with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as probe:
            probe.connect((ipv6, 9))
            self.own_prefix = ipaddress.ip_address(probe.getsockname()[0]).packed[:8]

    def within(self, prefix):
        return ipaddress.ip_address(prefix + self.draw.randbytes(16 - len(prefix)))

    def ask(self, name, record_type=1):
        labels = b"".join(bytes([len(label)]) + label.encode() for label in name.split("."))
        self.ipv4.sendto(self.draw.randbytes(2) + bytes([1, 0, 0, 1, 0, 0, 0, 0, 0, 0]) + labels
                         + bytes([0, 0, record_type, 0, 1]), (self.gateway, 53))

    def nodes(self):
        self.ipv6.sendto(b"x", (str(self.within(b"\xfd")), 9))

    def from_new_addresses(self):
        source = (socket.IPPROTO_IPV6, socket.IPV6_PKTINFO,
                  self.within(self.own_prefix).packed + bytes(4))
        self.ipv6.sendmsg([b"x"], [source], 0, (str(self.within(b"\xfd")), 9))

    def in_prefix(self):
        self.ipv6.sendto(b"x", (str(self.within(self.home_prefix)), 9))

    def in_ipv4(self):
        network = self.home_ipv4.rpartition(".")[0]
        self.ipv4.sendto(b"x", (f"{network}.{self.draw.randrange(2, 255)}", 9))

    def names(self):
        self.ask(f"n{self.draw.getrandbits(40)}.mesh.internal")

    def devices(self):
        self.ask(f"n{self.draw.getrandbits(40)}.{self.home}.mesh.internal")

    def reverse(self):
        node = ipaddress.ip_address(b"\xfd" + self.draw.randbytes(7) + bytes(7) + b"\x01")
        self.ask(node.reverse_pointer, 12)


def main(per_second, gateway, home, *kinds):
    scanner = Scanner(gateway, home)
    due = time.monotonic()
    for kind in itertools.cycle(kinds):
        # After a pause it does not catch up, which would be a far higher rate.
        due = max(due + 1 / int(per_second), time.monotonic() - 0.01)
        if due > time.monotonic():
            time.sleep(0.005)
        with suppress(OSError):
            getattr(scanner, kind)()


if __name__ == "__main__":
    main(*sys.argv[1:])
