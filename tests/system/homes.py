"""Three homes and a pretend internet, all in namespaces, with plain Linux hosts behind them.

                      internet, with a server
                   /         |            \\
                 ash ===== birch          nat - cedar     (cedar calls ash over UDP)
                  |          |                    |
              ash's host  birch's host       cedar's host
"""

import http.server
import random
import socket
import threading

from harness import run, wait_for

SERVER = {4: "203.0.113.80", 6: "2001:db8:80::80"}
ALL = [{"from": "any"}]
FILE = random.Random(1).randbytes(3_000_000)


def ip(host, *commands):
    host.run("ip", "-batch", "-", input="\n".join(commands) + "\n")


def join(near, near_name, far, far_name):
    run("ip", "link", "add", near_name, "netns", near.namespace, "type", "veth",
        "peer", "name", far_name, "netns", far.namespace)
    ip(near, f"link set dev {near_name} up")
    ip(far, f"link set dev {far_name} up")


def connect(client, router, name, number):
    """Gives `client` the interface wan, with addresses that end in 2 and default routes."""
    join(client, "wan", router, name)
    ip(router, f"address add 198.51.{number}.1/24 dev {name}",
       f"address add 2001:db8:{number}::1/64 dev {name} nodad")
    ip(client, f"address add 198.51.{number}.2/24 dev wan",
       f"address add 2001:db8:{number}::2/64 dev wan nodad",
       f"route add default via 198.51.{number}.1", f"route add default via 2001:db8:{number}::1")
    router.run("sysctl", "-w", "net.ipv4.ip_forward=1", "net.ipv6.conf.all.forwarding=1")


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        caller = self.client_address[0].removeprefix("::ffff:")
        body = FILE if self.path == "/file" else caller.encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def serve(host):
    """Serves /file, and the caller's address at any other path."""
    server = http.server.ThreadingHTTPServer(("", 80), Handler, bind_and_activate=False)
    server.socket.close()
    server.socket = host.socket(socket.AF_INET6)
    server.socket.bind(("::", 80))
    server.socket.listen()
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    return server


def curl(host, address, path, *options):
    url = f"http://[{address}]/{path}" if ":" in address else f"http://{address}/{path}"
    return host.run("curl", "--silent", "--noproxy", "*", "--connect-timeout", 0.5, *options, url,
                    check=False)


def seen_as(host, address):
    """The address from which the server at `address` sees `host` call. Empty if it does not."""
    return curl(host, address, "who", "--max-time", 3).stdout


def fetches_file(host, address):
    wait_for(lambda: seen_as(host, address), f"{host.namespace} reaches {address}")
    copy = host.folder / "file"
    return curl(host, address, "file", "--max-time", 60, "--output", copy).returncode == 0 \
        and copy.read_bytes() == FILE


def mesh_address(host):
    """The one that the host has made of its gateway's advertisements."""
    def made():
        words = host.run("ip", "-6", "-brief", "address", "show", "dynamic", "-tentative").stdout
        return [word.split("/")[0] for word in words.split() if word.startswith("fd")]
    return wait_for(made, f"{host.namespace} has an address on the mesh")[0]


class Homes:
    def __init__(self, make_daemon, protocol):
        self.internet, self.nat = make_daemon("internet"), make_daemon("nat")
        self.gateways = {name: make_daemon(name) for name in ("ash", "birch", "cedar")}
        self.hosts = {name: make_daemon(f"{name}-host") for name in self.gateways}
        ash, birch, cedar = self.gateways.values()

        ip(self.internet, "link set lo up", *(f"address add {to} dev lo" for to in SERVER.values()))
        connect(ash, self.internet, "ash", 101)
        connect(birch, self.internet, "birch", 102)
        connect(self.nat, self.internet, "nat", 103)
        connect(cedar, self.nat, "inside", 104)
        self.nat.run("nft", "-f", "-", input="""table inet nat { chain out {
            type nat hook postrouting priority srcnat; oifname wan masquerade random; }; }""")
        join(ash, "eth1", birch, "eth1")
        cedar.know_hosts("198.51.101.2 ash.example")

        offer = {"offer": "wan", "check": list(SERVER.values())}
        settings = {"ash": dict(ports=["eth1"], uplink=offer, listen=4677),
                    "birch": dict(ports=["eth1"], uplink=offer),
                    "cedar": dict(ports=[], uplink={"use": True}, peers=["ash.example"])}
        for number, (name, gateway) in enumerate(self.gateways.items(), 1):
            join(gateway, "lan", self.hosts[name], "eth0")
            ip(gateway, "link set lo up", f"address add 192.168.{number}.1/24 dev lan")
            ip(self.hosts[name], f"address add 192.168.{number}.2/24 dev eth0",
               f"route add default via 192.168.{number}.1")
            gateway.configure(lan="lan", announce=[f"192.168.{number}.0/24"], accept_routes=True,
                              allow=ALL, routing={"protocol": protocol}, **settings[name])
        self.servers = [serve(host) for host in (self.internet, *self.hosts.values())]

    def start(self):
        for gateway in self.gateways.values():
            gateway.start()
        return self

    def close(self):
        for server in self.servers:
            server.shutdown()
            server.server_close()
