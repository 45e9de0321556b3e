"""What a stranger on the cable and a transit node can and cannot do."""

import os
import random
import re
import shutil
import signal
import socket
import stat
import threading
from pathlib import Path

from harness import HOPSTACK, ROOT, run, wait_for

LINE = "links: [[a, b], [b, c]]"
KIND, CONTROL, HANDSHAKE, DATA = 17, 1, 2, 3
CAP_NET_BIND_SERVICE, CAP_NET_ADMIN, CAP_NET_RAW = 1 << 10, 1 << 12, 1 << 13


def next_frame(wire, kind, least_size=0):
    while (frame := wire.recv(2048))[KIND] & 0x0f != kind or len(frame) < least_size:
        pass
    return frame


def listen(node):
    listener = node.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    listener.bind(("::", 9999))
    listener.settimeout(30)
    return listener


def test_a_capture_at_a_transit_node_holds_no_plaintext(make_lab, protocol, tmp_path):
    lab = make_lab(LINE)
    capture, secret = tmp_path / "b.pcap", b"a secret to keep"
    with lab["b"].background("tcpdump", "-Z", "root", "--immediate-mode", "-U", "-i", "any",
                             "-w", capture) as tcpdump:
        wait_for(lambda: "listening" in tcpdump.stdout.readline(), "tcpdump listens")
        lab["a"].wait_to_reach(lab["c"])
        lab["a"].run("ping", "-c", 20, "-i", 0.01, "-s", 1000, "-p", secret.hex(), lab["c"].address)
        wait_for(lambda: capture.stat().st_size > 40 * 1000, "the pings are in the capture")
    assert secret not in capture.read_bytes()
    assert socket.inet_pton(socket.AF_INET6, lab["a"].address) not in capture.read_bytes()


def test_a_node_with_another_key_is_heard_but_never_a_neighbour(make_lab):
    lab = make_lab("nodes: [a, b, {name: x, config: {network_key: the key of another mesh}}]\n"
                   "links: [{segment: [a, b, x]}]")
    lab["a"].wait_to_reach(lab["b"])
    warnings = wait_for(lambda: lab["a"].status()["warnings"], "the stranger is heard")
    assert "which has another network key" in warnings[0]
    assert lab["a"].link_states() == {"b": "up"}
    assert "unreachable" in lab["x"].ping(lab["a"].address, "-W", 30).stdout


def test_replayed_and_tampered_frames_get_nowhere(make_lab):
    lab = make_lab(LINE)
    a, b, c = lab
    a.wait_to_reach(c)
    with (listen(c) as listener, a.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender,
          c.packet_socket("eth0") as tap, b.packet_socket("eth1") as injector):
        sender.sendto(b"once" * 200, (c.address, 9999))
        assert listener.recv(2000) == b"once" * 200
        data, control = next_frame(tap, DATA, 800), next_frame(tap, CONTROL)
        counter = 40 + 2 * data[20] + 4
        stranger = data[:11] + b"\x77" + data[12:]
        for frame, reason in (
                (data, "replayed"), (control, "replayed"), (stranger, "not_from_neighbour"),
                (data[:counter + 5] + b"\x01" + data[counter + 6:], "bad_ciphertext"),
                (control[:-17] + bytes([control[-17] ^ 1]) + control[-16:], "damaged"),
                (data[:100], "malformed")):
            before = c.drops(reason)
            injector.send(frame)
            wait_for(lambda: c.drops(reason) == before + 1, f"it counts as {reason}")
        sender.sendto(b"the next", (c.address, 9999))
        assert listener.recv(2000) == b"the next"
    assert c.status()["links_lost"] == 0


def test_a_path_that_loops_ends_at_the_hop_limit(make_lab):
    lab = make_lab("links: [[a, b]]")
    a, b = lab
    a.wait_to_reach(b)
    with b.packet_socket("eth0") as tap, a.packet_socket("eth0") as injector:
        a.ping(b.address)
        header = bytearray(next_frame(tap, DATA)[:40])
        header[18:24] = bytes([0, 100, 0, 255, 0, 0])  # 100 hops left for 255 labels
        injector.send(header + b"\x00\x01" * 255)
    wait_for(lambda: a.drops("hop_limit") + b.drops("hop_limit") == 1, "the frame is dropped")


def test_floods_of_misses_and_handshakes_break_no_flow_and_no_link(make_lab):
    lab = make_lab(LINE)
    a, b, c = lab
    with c.packet_socket("eth0") as tap:
        a.wait_to_reach(c)
        handshake = next_frame(tap, HANDSHAKE)
    done = threading.Event()

    def flood(scanner, injector):
        draw = random.Random(1)
        for _ in range(2000):
            for _ in range(50):
                nobody = socket.inet_ntop(socket.AF_INET6, b"\xfd" + draw.randbytes(15))
                scanner.sendto(b"x", (nobody, 9))
                injector.send(handshake)
            if done.wait(0.005):
                return

    with a.socket(socket.AF_INET6, socket.SOCK_DGRAM) as scanner, b.packet_socket("eth1") as wire:
        flooding = threading.Thread(target=flood, args=(scanner, wire))
        flooding.start()
        try:
            wait_for(lambda: a.drops("rate_limited") and c.drops("rate_limited"), "limits bite")
            pings = a.run("ping", "-q", "-c", 200, "-i", 0.01, c.address).stdout
        finally:
            done.set()
            flooding.join()
    assert int(re.search(r"(\d+) received", pings)[1]) >= 190
    assert [node.status()["links_lost"] for node in lab] == [0, 0, 0]


def test_the_key_and_the_sessions_change_without_an_outage(make_lab):
    old, new = "the old key of this mesh", run(HOPSTACK, "keygen").stdout.strip()
    lab = make_lab(f"{LINE}\nconfig: {{network_key: {old}, rekey_after: 2s}}")
    a, _, c = lab
    a.wait_to_reach(c)
    with listen(c) as listener, a.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender:
        for key, other in ((old, new), (new, old), (new, None)):
            for node in lab:
                node.reload(network_key=key, also_accept_key=other)
                with a.background("ping", "-c", 30, "-i", 0.02, c.address) as ping:
                    assert " 30 received" in ping.communicate()[0]
        assert "the config stays as it was" in a.reload(network_key="short")
        sender.sendto(b"still there", (c.address, 9999))
        assert listener.recv(100) == b"still there"
    assert [(node.status()["links_lost"], node.drops("wrong_key")) for node in lab] == [(0, 0)] * 3


def test_only_listed_peers_get_a_session(make_lab):
    lab = make_lab(LINE)
    a, b, c = lab
    c.reload(allowed_peers=[a.status()["public_key"]])
    a.wait_to_reach(c)
    assert b.ping(c.address, "-W", 1).returncode != 0
    wait_for(lambda: c.drops("peer_not_allowed"), "the refusal is counted")


def test_the_box_keeps_its_secrets_and_few_capabilities(make_lab):
    key = "a key that must not show"
    node = make_lab(f"links: [[a, b]]\nconfig: {{network_key: {key}}}")["a"]
    identity = node.folder / "identity.key"
    for path in (identity, node.socket_path):
        assert stat.S_IMODE(os.stat(path).st_mode) == 0o600
    shown = "".join([(node.folder / "log").read_text(), str(node.status()),
                     Path(f"/proc/{node.pid()}/cmdline").read_text()])
    assert key not in shown and identity.read_text().split()[-1] not in shown
    for task in Path(f"/proc/{node.pid()}/task").iterdir():
        fields = dict(line.split(":\t") for line in (task / "status").read_text().splitlines())
        assert int(fields["CapPrm"], 16) == CAP_NET_BIND_SERVICE | CAP_NET_ADMIN | CAP_NET_RAW
        assert fields["NoNewPrivs"] == "1"


def test_a_cloned_disk_is_reported_by_name_and_others_keep_routing(make_lab, protocol):
    lab = make_lab("links: [[a, original], [original, b], [b, c], [c, copy], [copy, d]]")
    lab.command("stop", "copy")
    shutil.copy(lab["original"].folder / "identity.key", lab["copy"].folder)
    lab.command("start", "copy")
    for name, other in (("original", "copy"), ("copy", "original")):
        warnings = wait_for(lambda: lab[name].status()["warnings"], "the clone is noticed")
        assert f'"{other}" has the same identity as "{name}"' in warnings[0]
    lab["a"].wait_to_reach(lab["d"])


def test_a_box_may_boot_in_1970_and_have_its_clock_jump(make_daemon, tmp_path, capfd):
    a, b = make_daemon("a"), make_daemon("b")
    a.cable_to(b, "eth1")
    a.configure(["eth1"])
    b.configure(["eth1"])
    a.start()
    b.start().wait_to_reach(a)
    b.process.send_signal(signal.SIGKILL)
    b.process.wait()

    clock = tmp_path / "clock"
    year = 365 * 86400
    clock.write_text("86400")
    b.start(LD_PRELOAD=str(ROOT / "build/tests/libwall_clock.so"), WALL_CLOCK_FILE=str(clock))
    address = b.status()["address"]
    for moment in (str(70 * year), str(29 * year)):
        wait_for(lambda: a.ping(address, "-W", 0.5).returncode == 0, "the box answers")
        lost = a.status()["links_lost"]
        clock.write_text(moment)
        assert " 10 received" in a.ping(address, "-c", 10, "-i", 0.1).stdout
        assert a.status()["links_lost"] == lost
    assert "1970-01-0" in capfd.readouterr().err
