"""A gateway whose LAN sends more new flows than Linux can take."""

import json
import os
import socket
import struct
from contextlib import contextmanager

import pytest
from dpdk_homes import fast_path, flows_of
from harness import hopstack_json, wait_for
from homes import ip, join

GATEWAY_MAC = "02:00:00:00:00:01"
RUNNING = "192.168.0.2"


def frame_from(source, port):
    header = struct.pack("!BBHIBBH4s4s", 0x45, 0, 50, 0, 64, 17, 0, socket.inet_aton(source),
                         socket.inet_aton(f"203.0.113.{1 + port % 200}"))
    checksum = -sum(struct.unpack("!10H", header)) % 0xffff
    return bytes.fromhex(GATEWAY_MAC.replace(":", "") + "020000000002" + "0800") + header[:10] \
        + struct.pack("!H", checksum) + header[12:] + struct.pack("!4H", port, 9, 30, 0) + bytes(22)


def new_flows(count):
    return [frame_from(f"192.168.{1 + n // 50000}.{1 + n % 199}", 1024 + n % 50000)
            for n in range(count)]


@pytest.fixture(params=[1, pytest.param(2, marks=pytest.mark.skipif(os.cpu_count() < 2,
                                                                    reason="it takes two CPUs"))],
                ids=["one lcore", "two lcores"])
def gateway(request, make_daemon):
    made, neighbour = make_daemon("gateway"), make_daemon("neighbour")
    join(made, "eth1", neighbour, "eth1")
    lan = f"net_memif0,role=server,socket={made.folder}/lan,socket-abstract=no,mac={GATEWAY_MAC}"
    made.configure([{"vdev": lan, "twin": "lan", "spread": True}, "eth1",
                    {"vdev": "net_null0,no-rx=1", "twin": "wan"}],
                   lan="lan", announce=["192.168.0.0/16"], fast_path=True,
                   lcores=list(range(request.param)),
                   uplink={"offer": "wan", "check": "198.51.100.1"})
    neighbour.configure(["eth1"])
    ip(made.start(), "address add 192.168.0.1/16 dev lan", "address add 198.51.100.2/24 dev wan",
       "neighbour replace 198.51.100.1 lladdr 02:00:00:00:00:03 dev wan",
       "route add default via 198.51.100.1")
    made.neighbour = neighbour.start()
    neighbour.wait_to_reach(made)
    return made


@contextmanager
def replaying(gateway, frames):
    """testpmd sends the frames to the LAN's port, round and round and as fast as it can."""
    file = gateway.folder / "lan.pcap"
    file.write_bytes(struct.pack("IHH4I", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 1) + b"".join(
        struct.pack("4I", 0, 0, len(frame), len(frame)) + frame for frame in frames))
    with gateway.background(
            "env", f"RUNTIME_DIRECTORY={gateway.folder}", "dpdk-testpmd", "--no-pci", "--no-huge",
            "--no-shconf", "-m", 256 + len(frames) // 200, f"--lcores=(0,1)@{os.cpu_count() - 1}",
            f"--vdev=net_pcap0,rx_pcap={file},infinite_rx=1",
            f"--vdev=net_memif1,socket={gateway.folder}/lan,socket-abstract=no", "--",
            "--no-flush-rx", "--no-mlockall", "--stats-period=3600",
            f"--total-num-mbufs={len(frames) + 8192}"):
        yield


def every_frame_is_accounted_for(gateway):
    frames = gateway.status()["frames"]
    return frames["received"] + frames["from_host"] + frames["from_node"] \
        == frames["sent"] + frames["to_host"] + frames["to_node"] + frames["dropped"]


def kernel_counts(gateway):
    links = [link for link in json.loads(gateway.run("ip", "-json", "-statistics", "link").stdout)
             if link["ifname"] in ("lan", "wan", "hop0")]
    return {side: sum(link["stats64"][side][what] for link in links for what in whats)
            for side, whats in (("rx", ["packets"]), ("tx", ["packets", "dropped"]))}


def test_a_flood_of_new_flows_starves_nothing_and_every_frame_is_accounted_for(gateway):
    # Linux refuses the flood's flows, so they stay new.
    gateway.run("nft", "-f", "-", input=f"""table ip own {{ chain forward {{
        type filter hook forward priority 0; ip saddr != {RUNNING} drop; }}; }}""")
    frames = new_flows(4096)
    frames[::8] = [frame_from(RUNNING, 1000)] * 512
    with replaying(gateway, frames):
        wait_for(lambda: flows_of(gateway), "the one flow runs")
        before = gateway.status()

        def grown(*keys):
            now, then = after, before
            for key in keys:
                now, then = now[key], then[key]
            return now - then

        pings = gateway.neighbour.ping(before["address"], "-c", 50, "-i", 0.05).stdout
        assert pings.count("bytes from") >= 45
        wait_for(lambda: gateway.status()["frames"]["received"]
                 > before["frames"]["received"] + 3_000_000, "the flood goes on")
        after = gateway.status()
    lost_between_lcores = grown("drops", "ring_full")
    assert grown("drops", "exception_full") > 0.3 * (grown("frames", "received")
                                                     - lost_between_lcores)
    assert grown("fast_path", "lcore_packets") \
        > 0.98 * (grown("frames", "received") / 8 - lost_between_lcores)
    assert after["links_lost"] == gateway.neighbour.status()["links_lost"] == 0

    def the_kernel_agrees():
        frames, kernel = gateway.status()["frames"], kernel_counts(gateway)
        return (frames["to_host"], frames["from_host"]) == (kernel["rx"], kernel["tx"])
    wait_for(lambda: every_frame_is_accounted_for(gateway), "the sums are equal", limit=20)
    wait_for(the_kernel_agrees, "the TAPs' own counters are the same", limit=20)


def test_flows_that_find_the_table_full_go_through_linux(gateway):
    capacity = fast_path(gateway)["capacity"]
    assert capacity >= 2 * 65536
    gateway.run("sysctl", "-w", "net.netfilter.nf_conntrack_udp_timeout=120")
    with replaying(gateway, new_flows(capacity + 2000)):
        wait_for(lambda: fast_path(gateway)["flows"] > 0, "the LAN has a carrier")
        lost_without_carrier = gateway.drops("tap_full")
        wait_for(lambda: fast_path(gateway)["flows"] == capacity, "the table is full", limit=240)
        before = gateway.status()["frames"]["from_host"]
        wait_for(lambda: gateway.status()["frames"]["from_host"] > before + 4000,
                 "Linux forwards the rest")
        listed = hopstack_json("flows", "--socket", gateway.socket_path)
        assert (listed["total"], len(listed["flows"])) == (capacity, 1000)
        assert gateway.drops("tap_full") == lost_without_carrier
    wait_for(lambda: every_frame_is_accounted_for(gateway), "the sums are equal", limit=20)
    gateway.run("conntrack", "--flush")
    wait_for(lambda: fast_path(gateway)["flows"] == 0, "the flows go with their connections")
