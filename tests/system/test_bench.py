"""The benchmarks run, and check their own frames. Their figures are not judged here.
Those with a lab give it the same name, so they share this file and take turns."""

import os

import pytest
from harness import hopstack_json


def programs_in(report):
    assert all(row["median"] > 0 for row in report["figures"])
    return {row["program"] for row in report["figures"]}


def test_transit_is_measured_beside_testpmd():
    report = hopstack_json("bench", "transit", "--repeats", 1, "--seconds", 0.2,
                           "--peers", "testpmd-mac")
    assert report["mpps"] > 0 and {"hopstack", "testpmd-mac"} <= programs_in(report)


@pytest.mark.parametrize("case", [
    "--size imix --neighbours 1000 --labels 32",
    "--flows 1000",
    "--protocol cluster",
    "--protocol tunnel-vector --size 1514",
    f"--lcores {min(2, os.cpu_count())}",
])
def test_each_kind_of_forwarding_gets_every_frame_right(case):
    assert hopstack_json("bench", "transit", "--repeats", 1, "--seconds", 0.1, "--peers", "none",
                         *case.split())["mpps"] > 0


def test_the_generator_gets_its_frames_back_whole_and_in_order():
    trial, = hopstack_json("bench", "traffic", "--rate", 2000, "--seconds", 0.5)["trials"]
    assert (trial["lost"], trial["reordered"], trial["damaged"]) == (0, 0, 0)
    assert trial["received_mpps"] > 0 and 0 < trial["p50_us"] <= trial["p99_us"]


@pytest.mark.skipif(os.cpu_count() < 2, reason="it takes two CPUs")
def test_flows_that_are_spread_over_lcores_stay_in_order():
    trial, = hopstack_json("bench", "traffic", "--lcores", 2, "--seconds", 0.5)["trials"]
    assert trial["received_mpps"] > 0 and (trial["reordered"], trial["damaged"]) == (0, 0)


def test_the_edge_is_measured_beside_its_peers():
    report = hopstack_json("bench", "edge", "--repeats", 1, "--seconds", 1,
                           "--peers", "kernel,af-xdp")
    assert programs_in(report) == {"hopstack", "kernel", "af-xdp"}
    assert set(report["versions"]) == programs_in(report) and all(report["versions"].values())
    assert {row["measure"] for row in report["figures"] if row["program"] == "hopstack"} \
        == {"ping from idle", "TCP", "UDP, 64 B", "TCP, ten hops", "TCP, UDP link"}


def test_the_gateway_is_measured_beside_its_peers_and_gets_every_frame_right():
    report = hopstack_json("bench", "gateway", "--repeats", 1, "--seconds", 0.02, "--size", "imix",
                           "--only", "encrypt,decrypt,nat,lcores")
    assert {"hopstack", "ipsec-secgw", "l3fwd"} <= programs_in(report)
    assert {"encrypt, IMIX", "decrypt, IMIX", "NAT, IMIX"} \
        <= {row["measure"] for row in report["figures"]}


def test_slow_links_are_measured_beside_the_kernel(tmp_path):
    report = hopstack_json("bench", "slow", "--only", "latency", "--peers", "kernel", "--repeats",
                           1, "--seconds", 8, "--report", tmp_path / "slow.html")
    pings = {row["program"]: row["median"] for row in report["figures"]
             if row["measure"] == "ping under load"}
    assert set(pings) == {"hopstack", "hopstack, rate set", "kernel"}
    assert all(timeline["ping_ms"] for timeline in report["timelines"])
    assert "20 Mbit/s: ping" in (tmp_path / "slow.html").read_text()
