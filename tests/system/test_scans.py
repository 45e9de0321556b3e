"""One device scans the mesh, and nobody else should notice.

    laptop --+
             +-- ash ===== birch ===== mast     (which announces nothing)
    phone ---+
"""

import sys
import time
from pathlib import Path

from harness import wait_for
from homes import ip, join
from new_homes import dig, hopstack, invitation_from, lan_address, warnings

KINDS = ("nodes", "from_new_addresses", "in_prefix", "in_ipv4", "names", "devices", "reverse")


def start_with(node, protocol):
    node.config.write_text(f"{node.config.read_text()}routing: {{protocol: {protocol}}}\n")
    node.start()


class ScannedHomes:
    def __init__(self, town, protocol):
        self.ash, self.birch = ash, birch = town.home("ash"), town.home("birch")
        self.laptop, self.phone, self.mast = ash.device, town.add("phone"), town.add("mast")
        ip(ash.gateway, "link set lan down", "link set lan name one", "link add lan type bridge",
           "link set one up master lan")
        join(ash.gateway, "two", self.phone, "eth0")
        ip(ash.gateway, "link set two master lan")
        ash.cable_to(birch)
        join(birch.gateway, "to-mast", self.mast, "to-birch")
        birch.ports.append("to-mast")
        ash.init()
        start_with(ash.gateway, protocol)
        birch.init()
        key = self.mast.folder / "invitation"
        key.write_text(invitation_from(ash.gateway))
        hopstack(self.mast, "init", "--name", "mast", "--port", "to-birch", "--join", key,
                 "--state-dir", self.mast.folder / "state", "--socket", self.mast.socket_path)
        start_with(birch.gateway, protocol)
        start_with(self.mast, protocol)
        ash.plug_in(self.laptop, "laptop").plug_in(self.phone, "phone")
        self.far_ipv4 = lan_address(birch.gateway)
        wait_for(lambda: self.far_ipv4.rpartition(".")[0]
                 in ash.gateway.run("ip", "route", "show", "table", "all").stdout, "it has a route")
        birch.gateway.wait_to_reach(self.mast)

    def scan(self, *kinds, per_second=3000):
        far = f"birch,{self.far_ipv4},{self.birch.gateway.status()['address']}"
        return self.laptop.background(sys.executable, Path(__file__).with_name("scanner.py"),
                                      per_second, lan_address(self.ash.gateway), far, *kinds)

    def bits_a_second(self, seconds):
        """What ash sends into the mesh."""
        def sent():
            counter = "/sys/class/net/to-birch/statistics/tx_bytes"
            return int(self.ash.gateway.run("cat", counter).stdout)
        began, before = time.monotonic(), sent()
        time.sleep(seconds)
        return (sent() - before) * 8 / (time.monotonic() - began)


def test_a_device_that_scans_is_named_and_costs_the_mesh_and_its_home_little(town, protocol):
    homes = ScannedHomes(town, protocol)
    with homes.scan(*KINDS):
        for sought in ("addresses", "names", "names of devices"):
            wait_for(lambda: any(line.startswith("laptop (") and f"for {sought}," in line
                                 for line in warnings(homes.ash.gateway).splitlines()),
                     f"the laptop is named for {sought}")
        # The first bursts are allowed, and take a moment to end.
        wait_for(lambda: homes.bits_a_second(2) < 150_000, "the mesh carries little of it", 20)
        address = homes.mast.status()["address"]
        assert dig(homes.phone, "mast.mesh.internal", "AAAA") == address
        for far in (address, homes.far_ipv4):
            assert homes.phone.ping(far).returncode == 0
        assert "phone" not in warnings(homes.ash.gateway)
