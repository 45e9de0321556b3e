"""One or two daemons, started by hand: ports of every kind, the identity, starting and stopping."""

import os
import re
import time
from pathlib import Path

import pytest
from harness import EXAMPLES, HOPSTACK, HOPSTACKD, run, wait_for


@pytest.fixture
def pair(make_daemon):
    a, b = make_daemon("a"), make_daemon("b")
    a.cable_to(b, "eth1")
    a.configure(["eth1"])
    b.configure(["eth1"])
    return a, b


def test_check_accepts_the_example_and_names_the_line_of_a_mistake(tmp_path):
    text = (EXAMPLES / "hopstack.yaml").read_text()
    config = tmp_path / "node.yaml"
    config.write_text(text, encoding="utf-16", newline="\r\n")
    run(HOPSTACKD, "--config", config, "--check")
    config.write_text(text.replace("name:", "nam:"))
    refused = run(HOPSTACKD, "--config", config, "--check", check=False)
    assert refused.returncode == 1
    assert f'{config}:6: unknown key "nam"; did you mean "name"?' in refused.stderr


@pytest.mark.parametrize("port, cause", [
    ("eth9", "port eth9: there is no such interface"),
    ("lo", "port lo: it is not an Ethernet interface"),
    ({"vdev": "net_nonesuch0"}, "port net_nonesuch0: DPDK has no driver"),
    ({"vdev": "net_pcap0,rx_pcap=/nonexistent"}, "port net_pcap0: "),
    ({"pci": "ffff:ff:1f.7"}, "port ffff:ff:1f.7: "),
])
def test_a_port_that_cannot_be_opened_ends_the_daemon(make_daemon, port, cause):
    daemon = make_daemon("a")
    daemon.configure([port])
    assert cause in daemon.refusal()
    assert not daemon.socket_path.exists()


def test_sigterm_leaves_nothing_but_the_identity(pair):
    a, _ = pair

    def traces():
        return a.run("ip", "-brief", "link").stdout, a.run("ip", "-6", "route").stdout

    before = traces()
    address = a.start().status()["address"]
    assert address in a.run("ip", "address", "show", "hop0").stdout
    pid = a.process.pid
    a.stop()
    assert traces() == before and not Path(f"/run/dpdk/hopstack{pid}").exists()
    assert sorted(path.name for path in a.folder.rglob("*")) == [
        "hopstack.yaml", "identity.key", "state"]
    assert a.start().status()["address"] == address


def test_a_damaged_identity_is_refused_and_kept(pair):
    a, _ = pair
    a.start().stop()
    identity = a.folder / "state/identity.key"
    damaged = identity.read_text()[:-10]
    identity.write_text(damaged)
    assert f"{identity}: its key is damaged" in a.refusal()
    assert identity.read_text() == damaged


def test_a_second_daemon_does_not_disturb_the_first(pair):
    a, b = pair
    address = a.start().status()["address"]
    assert "another hopstackd uses" in a.refusal()
    b.configure(["eth1"], control_socket=str(a.socket_path))
    assert "another daemon listens on" in b.refusal()
    assert a.status()["address"] == address


def test_interfaces_may_appear_go_down_and_be_made_again(pair):
    a, b = pair
    a.configure(["eth1", "eth2"])
    b.configure([{"interface": "eth2", "optional": True}])
    b.start()
    assert "port eth2 is not in use" in a.start().status()["warnings"][0]
    for _ in range(2):
        a.cable_to(b, "eth2")
        a.wait_to_reach(b)
        assert a.status()["warnings"] == []
        for interface in ("eth2", "hop0"):
            b.run("ip", "link", "set", interface, "down")
            assert a.ping(b.status()["address"], "-W", 0.2).returncode != 0
            b.run("ip", "link", "set", interface, "up")
            a.wait_to_reach(b)
        a.run("ip", "link", "delete", "eth2")
        wait_for(lambda: a.status()["ports"][1]["state"] == "absent", "the port is gone")
    a.stop()


@pytest.mark.parametrize("restarted", [0, 1])
def test_memif_ports_carry_traffic_and_reconnect(make_daemon, restarted):
    daemons = [make_daemon("a"), make_daemon("b")]
    for daemon, role in zip(daemons, ("server", "client")):
        where = f"socket={daemons[0].folder}/memif.sock,socket-abstract=no"
        daemon.configure([{"vdev": f"net_memif0,role={role},{where}"}])
        daemon.start()
    daemons[0].wait_to_reach(daemons[1])
    daemons[restarted].stop()
    daemons[restarted].start()
    daemons[0].wait_to_reach(daemons[1])


@pytest.mark.parametrize("memory", ["auto", "small-pages"])
def test_an_af_xdp_port_uses_every_buffer(pair, memory):
    a, b = pair
    a.configure([{"vdev": "net_af_xdp0,iface=eth1"}], memory=memory)
    a.run("ip", "link", "set", "eth1", "up")
    b.start()
    a.start().wait_to_reach(b)
    # Each of the pool's buffers comes round.
    flood = a.run("ping", "-q", "-f", "-l", 16, "-c", 20000, "-W", 5, b.status()["address"])
    assert " 20000 received" in flood.stdout


def test_a_virtio_port_shares_its_buffers_with_a_vhost_port(make_daemon):
    host, guest = make_daemon("a"), make_daemon("b")
    host.configure([{"vdev": f"net_vhost0,iface={host.folder}/vhost.sock"}])
    guest.configure([{"vdev": f"net_virtio_user0,path={host.folder}/vhost.sock"}],
                    memory="small-pages")
    host.start()
    guest.start().wait_to_reach(host)


def test_two_lcores_carry_transit_and_their_own_traffic(make_lab):
    cpus = sorted(os.sched_getaffinity(0))[:2]
    lab = make_lab(f"nodes: [a, {{name: b, config: {{lcores: {cpus}}}}}, c]\n"
                   "links: [[a, b], [b, c]]")
    assert lab["b"].status()["lcores"] == len(cpus)
    for source, destination in ("ac", "ab", "cb"):
        lab[source].wait_to_reach(lab[destination])


def test_an_idle_daemon_sleeps(pair):
    a, b = pair
    b.start()
    a.start().wait_to_reach(b)
    tasks = Path(f"/proc/{a.process.pid}/task").iterdir()
    lcore = next(task for task in tasks if (task / "comm").read_text() == "lcore\n")

    def has_not_run_for_a_while():
        before = (lcore / "schedstat").read_text()
        time.sleep(0.3)
        return (lcore / "schedstat").read_text() == before

    wait_for(has_not_run_for_a_while, "the lcore sleeps")


def test_the_cli_prints_tables_and_says_when_no_daemon_answers(pair):
    a, b = pair
    missing = run(HOPSTACK, "status", "--socket", a.socket_path, check=False)
    assert missing.returncode == 1 and "is hopstackd running" in missing.stderr
    b.start()
    a.start().wait_to_reach(b)
    address = b.status()["address"]
    for question, expected in (("status", r"neighbours +1\n +b\n"),
                               ("routes", f"{address} +{address}"),
                               ("neighbours", f"b +{address} +eth1 +1 +up")):
        assert re.search(expected, run(HOPSTACK, question, "--socket", a.socket_path).stdout)
