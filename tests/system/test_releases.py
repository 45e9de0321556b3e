"""Daemons of the first release and of this one work in one mesh."""

import itertools
import os

from harness import hopstack_json, wait_for
from homes import connect, fetches_file, ip, join, serve
from release_1 import hopstackd_of_release_1


def has_aes():
    return {"aes", "pclmulqdq"} <= set(open("/proc/cpuinfo").read().split())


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
