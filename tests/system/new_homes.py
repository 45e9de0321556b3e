"""Three homes as `hopstack init --home` makes them, with devices that know nothing but DHCP.

    internet -- ash ===== birch ===== cedar
                 |          |           |
                nas       laptop      phone
"""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from harness import HOPSTACK, wait_for
from homes import SERVER, connect, ip, join, serve

# What udhcpc runs to apply a lease.
DHCP_SCRIPT = """#!/bin/sh
[ "$1" = bound ] || exit 0
ip -4 address flush dev $interface
ip address add $ip/$mask dev $interface
ip route add default via $router
printf 'nameserver %s\\nsearch %s\\n' "$dns" "$search" >/etc/resolv.conf
"""


def hopstack(gateway, *arguments, **options):
    return gateway.run(HOPSTACK, *arguments, "--config", gateway.config, **options)


def init_home(gateway, *flags, **options):
    return hopstack(gateway, "init", "--home", "--name", gateway.folder.name, "--lan", "lan",
                    "--state-dir", gateway.folder / "state", "--socket", gateway.socket_path,
                    *flags, **options)


def invitation_from(founder, *flags):
    line, = hopstack(founder, "invite", *flags).stdout.splitlines()
    return line


def lan_address(gateway):
    return wait_for(lambda: gateway.status()["lan"]["ipv4"], "it has one").split("/")[0]


def warnings(gateway):
    return "\n".join(gateway.status()["warnings"])


def edit(gateway, old, new):
    assert old in gateway.config.read_text()
    gateway.config.write_text(gateway.config.read_text().replace(old, new))
    gateway.reload()


def dig(host, name, *options):
    done = host.run("dig", "+short", "+tries=1", "+time=4", name, *options, check=False)
    return done.stdout.strip() if done.returncode == 0 else None


def give_resolv_conf(host, cleanup, text=""):
    """`ip netns exec` puts it in the place of /etc/resolv.conf."""
    folder = Path("/etc/netns") / host.namespace
    folder.mkdir(parents=True)
    cleanup.callback(shutil.rmtree, folder)
    (folder / "resolv.conf").write_text(text)


def ask_for_lease(device, name, interface="eth0"):
    script = device.folder / "dhcp"
    script.write_text(DHCP_SCRIPT)
    script.chmod(0o755)
    device.run("udhcpc", "--foreground", "--quit", "--now", "-t", 30, "-T", 1, "-i", interface,
               "-O", "search", "-s", script, "-F", name)
    shown = json.loads(device.run("ip", "-json", "-4", "address", "show", interface).stdout)
    device.address = shown[0]["addr_info"][0]["local"]
    return device.address


class NewHomes:
    def __init__(self, make):
        self.cleanup = ExitStack()
        self.internet = make("internet")
        self.ash, self.birch, self.cedar = gateways = list(map(make, ("ash", "birch", "cedar")))
        self.nas, self.laptop, self.phone = devices = list(map(make, ("nas", "laptop", "phone")))
        ip(self.internet, "link set lo up", *(f"address add {to} dev lo" for to in SERVER.values()))
        connect(self.ash, self.internet, "ash", 101)
        join(self.ash, "east", self.birch, "west")
        join(self.birch, "east", self.cedar, "west")
        for gateway, device in zip(gateways, devices):
            join(gateway, "lan", device, "eth0")
            ip(device, "link set lo up")
        for host in gateways + devices:
            # The provider's resolver has an address that no guest can reach.
            give_resolv_conf(host, self.cleanup, "nameserver 198.51.101.1\n" * (host is self.ash))
        self.cleanup.enter_context(self.internet.background(
            "dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts",
            f"--address=/example.org/{SERVER[4]}"))
        for host in (self.internet, self.nas):
            server = serve(host)
            self.cleanup.callback(server.server_close)
            self.cleanup.callback(server.shutdown)

    def set_up(self):
        init_home(self.ash, "--port", "east", "--offer-uplink", "wan", "--check-uplink", SERVER[4])
        self.ash.start()
        init_home(self.birch, "--port", "west", "east", "--join", invitation_from(self.ash))
        init_home(self.cedar, "--port", "west", "--join", "-", input=invitation_from(self.ash))
        self.birch.start()
        self.cedar.start()
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda device: ask_for_lease(device, device.folder.name),
                          (self.nas, self.laptop, self.phone)))
        return self
