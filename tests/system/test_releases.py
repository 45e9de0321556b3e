"""Daemons of the first release and of this one work in one mesh."""

import itertools
import os

from harness import hopstack_json, wait_for
from homes import connect, fetches_file, ip, join, serve
from new_homes import init_home, invitation_from, warnings
from release_1 import hopstackd_of_release_1


def has_aes():
    return {"aes", "pclmulqdq"} <= set(open("/proc/cpuinfo").read().split())


def echo_requests_at(node):
    words = node.run("cat", "/proc/net/snmp6").stdout.split()
    return int(words[words.index("Icmp6InEchos") + 1])


def test_old_and_new_daemons_carry_each_others_traffic(make_daemon, protocol):
    """new1 - old1 - new2 - old2, and old3 calls new1 over UDP."""
    nodes = {name: make_daemon(name) for name in ("new1", "old1", "new2", "old2", "old3")}
    new1, old1, new2, old2, old3 = nodes.values()
    for near, far in itertools.pairwise((new1, old1, new2, old2)):
        join(near, "east", far, "west")
    connect(old3, new1, "underlay", 101)
    lcores = list(range(min(2, os.cpu_count())))
    settings = {"new1": dict(ports=["east"], listen=4677, lcores=lcores),
                "old1": dict(ports=["west", "east"]), "new2": dict(ports=["west", "east"]),
                "old2": dict(ports=["west"]), "old3": dict(ports=[], peers=["198.51.101.1"])}
    for number, (name, node) in enumerate(nodes.items(), 1):
        if name.startswith("old"):
            node.program = hopstackd_of_release_1()
        ip(node, "link set lo up", f"address add 192.168.{number}.1/24 dev lo")
        node.configure(routing={"protocol": protocol}, rekey_after="2s", accept_routes=True,
                       announce=[f"192.168.{number}.0/24"], **settings[name])
    servers = [serve(node.start()) for node in nodes.values()]

    for (_, source), (number, target) in itertools.permutations(enumerate(nodes.values(), 1), 2):
        assert fetches_file(source, target.status()["address"])
        wait_for(lambda: source.ping(f"192.168.{number}.1", "-W", 0.5).returncode == 0,
                 "the prefix is reached")
    assert hopstack_json("resolve", "new2", "--socket", old3.socket_path)["address"] \
        == new2.status()["address"]
    assert hopstack_json("trace", "old2", "--socket", new1.socket_path)["arrived"]

    def has_the_best_cipher_with_each():
        for other in (old1, new2, old2, old3):
            new1.wait_to_reach(other)
        return new1.status()["ciphers"] \
            == {"aes-256-gcm": int(has_aes()), "chacha20-poly1305": 4 - has_aes()}
    wait_for(has_the_best_cipher_with_each, "new1 has four sessions")
    for node in nodes.values():
        assert node.drops("bad_ciphertext") == node.drops("malformed") == 0
        node.stop()
    for server in servers:
        server.shutdown()
        server.server_close()


def test_a_salvaged_frame_crosses_nodes_of_release_1(make_daemon):
    """A ring, in which new1 pings old1 beside it over a link that has gone silent."""
    names = ("new1", "old1", "old2", "new2")
    nodes = [make_daemon(name) for name in names]
    new1, old1, old2, new2 = nodes
    for near, far in itertools.pairwise((*nodes, new1)):
        join(near, "east", far, "west")
    for name, node in zip(names, nodes):
        if name.startswith("old"):
            node.program = hopstackd_of_release_1()
        node.configure(["west", "east"])
        node.start()
    wait_for(lambda: all(node.status()["neighbours"] == 2 for node in nodes), "the ring stands")
    new1.wait_to_reach(old1)
    address = old1.status()["address"]
    new1.run("tc", "qdisc", "add", "dev", "east", "root", "tbf", "rate", "8bit", "burst", 1,
             "limit", 1)
    before = echo_requests_at(old1)
    new1.ping(address, "-W", 0.1)
    wait_for(lambda: echo_requests_at(old1) == before + 1, "the one ping has come round")
    assert old1.drops("bad_message") == old2.drops("bad_message") == 0


def test_a_mesh_with_a_founder_admits_no_release_1(make_daemon):
    ash, old = make_daemon("ash"), make_daemon("old")
    join(ash, "to-old", old, "to-ash")
    ip(ash, "link add lan type veth peer name device", "link set lo up")
    init_home(ash)
    old.program = hopstackd_of_release_1()
    old.configure(["to-ash"], network_key=invitation_from(ash.start()))
    old.start()
    wait_for(lambda: "another network key" in warnings(ash) and old.drops("wrong_key") > 0,
             "each has heard the other")
    assert not ash.links() and not old.links()
