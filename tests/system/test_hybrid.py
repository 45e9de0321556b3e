"""Hybrid signalling with real daemons."""

import socket
from contextlib import suppress

from harness import EXAMPLES, HOPSTACK, run, wait_for

RIG = EXAMPLES / "hybrid.yaml"
KIND, CONTROL = 17, 1
CHANNEL, ROUTING = 40, 5
ALL_PROTOCOLS = 3


def sees(lab, name, leader, channel, links):
    known = lab[name].ask("topology")
    return (known["topology_node"], known["channel"], len(known["links"])) == (
        lab[leader].address, channel, 2 * links)


def listen(node, interface):
    wire = node.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    wire.bind((interface, ALL_PROTOCOLS))
    wire.setblocking(False)
    return wire


def frames_on(wire):
    frames = []
    with wire, suppress(BlockingIOError):
        while True:
            frames.append(wire.recv(2048))
    return [(frame[KIND] & 0x0f, frame[CHANNEL]) for frame in frames if frame[12:14] == b"\x88\xb5"]


def test_updates_keep_to_the_channel_and_data_to_the_other_links(make_lab):
    lab = make_lab(RIG)
    wait_for(lambda: all(sees(lab, node.name, "tower", "signalling", 5) for node in lab),
             "all signal on the channel")
    cables = [listen(node, port) for node in lab for port in ("eth0", "eth1")]
    channel = listen(lab["tower"], "eth2")
    lab.command("cut", "farm", "mill")
    wait_for(lambda: all(sees(lab, node.name, "tower", "signalling", 4) for node in lab),
             "all know of the cut")
    lab["farm"].wait_to_reach(lab["mill"])

    on_cables = [frame for cable in cables for frame in frames_on(cable)]
    on_channel = frames_on(channel)
    assert (CONTROL, ROUTING) not in on_cables
    assert any(kind != CONTROL for kind, _ in on_cables)
    assert (CONTROL, ROUTING) in on_channel
    assert all(kind == CONTROL for kind, _ in on_channel)
    assert "topology node  tower" in run(HOPSTACK, "topology", "--socket",
                                         lab["farm"].socket_path).stdout


def test_a_ping_survives_the_loss_of_signalling_and_of_the_topology_node(make_lab):
    lab = make_lab(RIG)
    wait_for(lambda: sees(lab, "farm", "tower", "signalling", 5), "the tower is elected")
    lab["farm"].wait_to_reach(lab["mill"])

    def while_pinging(condition):
        def check():
            assert lab["farm"].ping(lab["mill"].address).returncode == 0
            return condition()
        return check

    lab.command("cut-signalling", "farm")
    wait_for(while_pinging(lambda: sees(lab, "farm", "tower", "data", 5)), "the farm has a relay")
    lab.command("stop", "--kill", "tower")
    wait_for(while_pinging(lambda: sees(lab, "farm", "depot", "data", 3)), "the depot takes over")
    lab.command("mend-signalling", "farm")
    wait_for(while_pinging(lambda: sees(lab, "farm", "depot", "signalling", 3)), "the farm is back")


def test_positions_foretell_the_end_of_a_link(make_lab):
    lab = make_lab("links: [[a, b]]\nconfig: {routing: {protocol: hybrid}}")
    run(HOPSTACK, "position", "--socket", lab["a"].socket_path, "--range", 1000)
    run(HOPSTACK, "position", "--socket", lab["b"].socket_path, "--range", 1000, "--x-speed", 10)
    wait_for(lambda: [link["lifetime_seconds"] < 101 for link in lab["a"].ask("topology")["links"]]
             == [True, True], "the link has a lifetime")
