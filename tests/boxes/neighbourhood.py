"""The box as a gateway, between plain Linux hosts and a daemon of this machine's.

    internet -- box ===== birch       (birch uses the box's uplink)
                 |          |
              laptop   birch's host
"""

import json
from contextlib import ExitStack

from box import ADDRESS, LAN, LOGIN, MESH, WAN, Box
from homes import ALL, SERVER, ip, join, seen_as, serve
from new_homes import give_resolv_conf
from town import DNSMASQ

KEY = "the key of the system tests"
# On a busy machine the emulator stands still for seconds, which is not to count as a cut cable.
PATIENT = {"probe_interval": "1s", "probe_misses": 32}
CONFIG = {"network_key_file": "network.key", "name": "box",
          "ports": [{"interface": MESH, **PATIENT}], "lan": LAN,
          "announce": ["192.168.1.0/24"], "accept_routes": "private", "allow": ALL,
          "uplink": {"offer": WAN, "check": list(SERVER.values()), "open": [{"tcp": 22}]}}
NETWORKS = {
    LOGIN: f"Address={ADDRESS}/24",
    LAN: "Address=192.168.1.1/24\nKeepConfiguration=static\nIPv6AcceptRA=no",
    WAN: f"Address=198.51.101.2/24\nGateway=198.51.101.1\nDNS={SERVER[4]}\n"
         "Address=2001:db8:101::2/64\nGateway=2001:db8:101::1\nIPv6AcceptRA=no"}


class Neighbourhood:
    def __init__(self, make, variant, image):
        self.image, self.cleanup = image, ExitStack()
        self.internet, self.laptop, self.birch, self.far = map(
            make, ("internet", "laptop", "birch", "far"))
        self.box = Box(variant, image, make("desk"),
                       [(self.birch, "eth1"), (self.laptop, "eth0"), (self.internet, "box")])
        ip(self.internet, "link set lo up", *(f"address add {to} dev lo" for to in SERVER.values()),
           "address add 198.51.101.1/24 dev box", "address add 2001:db8:101::1/64 dev box nodad")
        self.queries = self.internet.folder / "queries"
        self.cleanup.enter_context(self.internet.background(
            "sh", "-c", f'exec "$@" 2>{self.queries}', "-", *DNSMASQ, "--log-queries",
            *(f"--address=/example.net/example.org/{to}" for to in SERVER.values())))
        give_resolv_conf(self.birch, self.cleanup, f"nameserver {SERVER[4]}\n")
        join(self.birch, "lan", self.far, "eth0")
        ip(self.birch, "address add 192.168.2.1/24 dev lan")
        for number, host in enumerate((self.laptop, self.far), 1):
            ip(host, f"address add 192.168.{number}.2/24 dev eth0",
               f"route add default via 192.168.{number}.1")
        self.birch.configure([{"interface": "eth1", **PATIENT}], network_key=KEY, lan="lan",
                             announce=["192.168.2.0/24"], accept_routes="private",
                             allow=ALL, uplink={"use": True})
        self.birch.start()
        self.servers = [serve(host) for host in (self.internet, self.laptop, self.far)]

    def write_partition(self):
        """Some of it as Notepad saves it."""
        box = self.box
        lcores = {"lcores": list(range(box.variant.queues))} if box.variant.queues > 1 else {}
        box.put("hopstack.yaml.txt", json.dumps(CONFIG | lcores))
        box.put("network.key", KEY + "\r\n")
        box.put("authorized_keys",
                (box.folder / "key.pub").read_text().replace("\n", "\r\n").encode("utf-16"))
        for name, lines in NETWORKS.items():
            box.put(f"{name}.network", f"[Match]\nName={name}\n[Network]\n{lines}\n")

    def wait_for_traffic(self):
        for host, address, source in (
                (self.laptop, "192.168.2.2", "192.168.1.2"),
                (self.far, "192.168.1.2", "192.168.2.2"),
                (self.laptop, SERVER[4], "198.51.101.2"), (self.far, SERVER[4], "198.51.101.2"),
                (self.laptop, SERVER[6], "2001:db8:101::2"),
                (self.far, SERVER[6], "2001:db8:101::2")):
            self.box.wait_until(lambda: seen_as(host, address) == source,
                                f"{host.folder.name} reaches {address}")

    def describe(self):
        return self.box.shown()[-3000:] + self.box.sh(
            "journalctl -b -n 60 -u 'hopstack*'; hopstack status; ip -brief address",
            check=False).stdout

    def close(self):
        self.box.close()
        self.cleanup.close()
        for server in self.servers:
            server.shutdown()
            server.server_close()
