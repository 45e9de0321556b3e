"""What someone who has captured the datagrams of a link over UDP can do with them."""

import socket
from contextlib import ExitStack, suppress

import pytest
from harness import wait_for
from homes import ip

LISTENER = ("127.0.0.1", 4677)
CHANNEL, INTRODUCTION = 28, 10


@pytest.fixture
def nodes(make_daemon):
    """Three namespaces on one network. All call a, at 10.0.0.1."""
    a, b, c = map(make_daemon, "abc")
    ip(a, "link set lo up", "link add br0 up type bridge", "address add 10.0.0.1/24 dev br0")
    for number, node in enumerate((b, c), 2):
        a.cable_to(node, f"wire{number}")
        ip(a, f"link set wire{number} up master br0")
        ip(node, f"link set wire{number} up", f"address add 10.0.0.{number}/24 dev wire{number}")
        node.configure([], peers=["10.0.0.1"], listen=4677)
    a.configure([], listen=4677)
    return a, b, c


def drain(udp):
    udp.setblocking(False)
    datagrams = []
    with suppress(BlockingIOError):
        while True:
            datagrams.append(udp.recv(2000))
    return datagrams


def test_a_captured_hello_takes_few_places_and_is_not_amplified(nodes):
    a, b, c = nodes
    with a.socket(socket.AF_INET, socket.SOCK_DGRAM) as spy:
        spy.bind(("", 4677))
        b.start()
        hello = max(spy.recv(2000), spy.recv(2000), key=len)
        b.stop()
    a.start()
    with ExitStack() as stack:
        sockets = [stack.enter_context(a.socket(socket.AF_INET, socket.SOCK_DGRAM))
                   for _ in range(300)]
        for udp in sockets:
            udp.sendto(hello, LISTENER)
        wait_for(lambda: a.status()["ports"][0]["rx_frames"] == 300, "all have come")
        # A real caller gets in, and makes a say things to all.
        c.start().wait_to_reach(a)
        wait_for(lambda: "confirming" not in a.link_states().values(), "a has given up asking")
        assert len(a.links()) <= 4 + 1
        answers = [drain(udp) for udp in sockets]
    assert any(answers)
    for datagrams in answers:
        assert sum(map(len, datagrams)) <= len(hello)
        assert {datagram[CHANNEL] for datagram in datagrams} <= {INTRODUCTION}


def test_a_frame_for_one_node_is_refused_by_another(nodes):
    a, b, c = nodes
    with b.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(0x0800)) as spy:
        a.start()
        b.start().wait_to_reach(a)
        c.start().wait_to_reach(a)
        probes = [packet[28:] for packet in drain(spy)
                  if packet[28:30] == b"\x88\xb5" and packet[28 + 5] & 15 == 1
                  and packet[28 + CHANNEL] == INTRODUCTION]
    with a.socket(socket.AF_INET, socket.SOCK_DGRAM) as forger:
        forger.sendto(probes[-1], ("10.0.0.3", 4677))
    wait_for(lambda: c.drops("misdelivered") == 1, "c refuses it")
    assert len(c.links()) == 1
