"""A neighbour of another wire version gets no link, and is named."""

import socket

import pytest
from harness import ROOT, wait_for
from homes import connect, join
from new_homes import warnings

KEY = "the key of the samples"
SENDER = "fd17:4cb7:9ef7:61d1::1"
FRAME = bytes.fromhex((ROOT / "tests/compatibility/v1/frames.txt").read_text().split()[1])


def hears(node, send):
    def warning():
        send()
        return warnings(node)
    found = wait_for(warning, "it is named")
    assert not node.links() and node.drops("unknown_version") > 0
    return found


@pytest.mark.parametrize("version, sender, remedy", [(1, f" ({SENDER})", "that"), (3, "", "this")])
def test_one_on_a_cable(make_daemon, version, sender, remedy):
    node, other = make_daemon("node"), make_daemon("other")
    join(node, "eth1", other, "eth1")
    node.run("ip", "link", "set", "eth1", "address", FRAME[:6].hex(":"))
    node.configure(["eth1"], network_key=KEY)
    with other.socket(socket.AF_PACKET, socket.SOCK_RAW) as cable:
        cable.bind(("eth1", 0))
        found = hears(node.start(), lambda: cable.send(FRAME[:16] + bytes([version]) + FRAME[17:]))
    assert f"eth1 hears 02:00:00:00:00:01{sender}, which speaks wire version {version}" in found
    assert f"upgrade {remedy} one" in found


def test_one_that_calls_over_udp(make_daemon):
    node, other = make_daemon("node"), make_daemon("other")
    connect(other, node, "underlay", 101)
    node.configure([], listen=4677)
    with other.socket(socket.AF_INET, socket.SOCK_DGRAM) as caller:
        found = hears(node.start(), lambda: caller.sendto(FRAME[12:], ("198.51.101.1", 4677)))
        assert f":{caller.getsockname()[1]} ({SENDER}), which speaks wire version 1" in found
