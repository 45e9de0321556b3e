"""A daemon among the host's other programs: network managers, firewalls and container runtimes."""

import json
import os
from pathlib import Path

import pytest
from dpdk_homes import Datagrams
from harness import HOPSTACK, HOPSTACKD, ROOT, run, wait_for
from homes import SERVER, fetches_file, ip, join, mesh_address, seen_as
from street import forward_everything, warnings_of

CAP_NET_RAW = 1 << 13
MEDDLINGS = {
    "ip rule delete priority 32701": "rules 32700 and 32701 for IPv4",
    "ip -6 rule flush; ip -6 rule add priority 32766 table main": "rule 32699 for IPv6",
    "ip address flush dev hop0": "the address 198.19.0.1/16 of hop0",
    "ip route flush table 34997; ip -6 route flush table 34997": "routes of table 34997",
    "ip route delete fd00::/8": "the route to fd00::/8",
    "ip link set hop0 arp on address 02:00:00:00:00:01 mtu 1000": "address and settings of hop0",
    "ip -6 address flush dev lan scope global": "/64 of lan",
    "sysctl net.ipv4.conf.lan.forwarding=0": "ipv4/conf/lan/forwarding",
    "sysctl net.ipv6.conf.all.forwarding=0": "ipv6/conf/all/forwarding",
    "sysctl net.ipv4.conf.all.src_valid_mark=0": "src_valid_mark",
    "nft flush chain inet hopstack_fallback forward": "hopstack_fallback",
}


def wait_until_birch_reaches_all(street):
    for address in (*street.addresses["ash"].values(), *SERVER.values()):
        street.wait_to_reach("birch", address)


def test_what_another_program_takes_away_is_put_back(make_street, way):
    street = make_street(2).start()
    birch = street.gateways["birch"]
    wait_until_birch_reaches_all(street)
    assert "put back" not in birch.log()
    for command, line in MEDDLINGS.items():
        before = birch.log().count(line)
        birch.run("sh", "-c", command)
        wait_for(lambda: birch.log().count(line) > before, f"the log tells of `{command}`")
        wait_until_birch_reaches_all(street)
    assert not birch.status()["warnings"]


def test_routes_and_rules_are_marked_and_outlive_networkd(make_street, tmp_path):
    street = make_street(2).start()
    birch = street.gateways["birch"]
    wait_until_birch_reaches_all(street)
    for family in ("-4", "-6"):
        rules = json.loads(birch.run("ip", "-j", "-d", "-N", family, "rule").stdout)
        routes = json.loads(
            birch.run("ip", "-j", "-N", family, "route", "list", "table", 34997).stdout)
        own = [rule for rule in rules if 0 < rule["priority"] < 32766] + routes
        assert len(own) > 4 and {entry["protocol"] for entry in own} == {"181"}

    # It gets folders of its own, and a read-only /sys so that it does not wait for udev.
    script = """mount -t tmpfs none /run; mount -t tmpfs none /etc/systemd; mount -o remount,ro /sys
        mkdir -p /run/systemd/netif /etc/systemd/network
        chown systemd-network: /run/systemd/netif
        printf '[Match]\\nName=other0\\n[Network]\\n' >/etc/systemd/network/other.network
        exec /lib/systemd/systemd-networkd"""
    with Datagrams(street.hosts["birch"], street.internet, SERVER[4]) as flow, \
            birch.background("sh", "-ec", script) as networkd:
        wait_for(lambda: os.path.exists(f"/proc/{networkd.pid}/root/run/systemd/netif/state"),
                 "networkd runs")
        join(birch, "other0", birch, "other1")
        wait_for(lambda: "put back the routing rule" in birch.log(), "networkd removes the rules")
        later = flow.let_pass(100)
        wait_for(lambda: flow.numbers[-1] > later, "the flow goes on")
    wait_until_birch_reaches_all(street)


def add_container(street, gateway):
    container = street.add("container")
    join(gateway, "bridge0", container, "eth0")
    ip(gateway, "address add 172.17.0.1/16 dev bridge0",
       "address add 2001:db8:17::1/64 dev bridge0")
    ip(container, "address add 172.17.0.2/16 dev eth0", "route add default via 172.17.0.1",
       "address add 2001:db8:17::2/64 dev eth0", "route add default via 2001:db8:17::1")
    ip(street.internet, "route add 172.17.0.0/16 via 198.51.101.2",
       "route add 2001:db8:17::/64 via 2001:db8:101::2")
    return container


def test_a_container_runtime_may_turn_forwarding_on_later(make_street):
    street = make_street(2).start()
    ash = street.gateways["ash"]
    wait_until_birch_reaches_all(street)
    container = add_container(street, ash)
    assert ash.run("sysctl", "-n", "net.ipv4.ip_forward").stdout == "0\n"
    assert not any(seen_as(container, server) for server in SERVER.values())
    wait_for(lambda: "IPv6 is not forwarded for bridge0" in warnings_of(ash), "status says why")

    forward_everything(ash)
    for server in SERVER.values():
        wait_for(lambda: seen_as(container, server), "the container gets out")
    assert not ash.status()["warnings"]
    ip(street.internet, "route add 192.168.1.0/24 via 198.51.101.2")
    assert not seen_as(street.internet, "192.168.1.2")
    ash.stop()
    assert all(seen_as(container, server) for server in SERVER.values())


def test_trains_do_not_get_as_far_as_routing(make_street):
    street = make_street(2).start()
    birch = street.gateways["birch"]
    birch.run("nft", "-f", "-", input="""table ip watch {
        chain first { type filter hook prerouting priority -350; ip daddr 192.0.0.8 counter; }
        chain last { type filter hook prerouting priority 350; ip daddr 192.0.0.8 counter; }; }""")

    def count(chain):
        listed = birch.run("nft", "list chain ip watch", chain).stdout
        return int(listed.split("packets")[1].split()[0])

    wait_for(lambda: fetches_file(street.hosts["birch"], "192.168.1.2") and count("first"),
             "trains")
    assert count("last") == 0


def fields_of(pid):
    return dict(line.split(":\t") for line in Path(f"/proc/{pid}/status").read_text().splitlines())


def test_the_daemon_cannot_be_read_by_its_user_and_radvd_is_nobody(make_street):
    street = make_street(1).start()
    pid = street.gateways["ash"].process.pid
    # With all that the daemon has, it is refused for no other reason.
    as_user = ["setpriv", "--bounding-set=-all,+net_admin,+net_raw", "--inh-caps=-all"]
    assert run(*as_user, "sh", "-c", "head -c 1 /proc/$$/environ").stdout
    for file in ("environ", "mem", "maps"):
        attempt = run(*as_user, "cat", f"/proc/{pid}/{file}", check=False)
        assert "Permission denied" in attempt.stderr

    children = [child for task in os.listdir(f"/proc/{pid}/task")
                for child in Path(f"/proc/{pid}/task/{task}/children").read_text().split()]
    radvd = fields_of(*children)
    assert set(radvd["Uid"].split() + radvd["Gid"].split()) == {"65533"}
    assert int(radvd["CapPrm"], 16) == CAP_NET_RAW and not radvd["Groups"].strip()
    assert mesh_address(street.hosts["ash"])
    street.gateways["ash"].crash()
    wait_for(lambda: not run("ip", "netns", "pids", street.gateways["ash"].namespace).stdout,
             "radvd has gone with the daemon")


@pytest.mark.parametrize("key, weakness", [
    ("any secret of 16 characters or more", "published"),
    ("Replace this with the output of `hopstack keygen`!", "published"),
    ("passwordpassword", "easy to guess"),
    ("0123456789abcdef0123456789abcdef", "easy to guess"),
    (None, None)])
def test_a_key_that_a_stranger_could_know_is_warned_of(make_daemon, key, weakness):
    node = make_daemon("a")
    key = key or run(HOPSTACK, "keygen").stdout.strip()
    node.configure([{"interface": "eth1", "optional": True}], network_key=key)
    check = node.run(HOPSTACKD, "--config", node.config, "--check")
    doctor = node.run(HOPSTACK, "doctor", "--config", node.config, check=False)
    for text in (check.stderr, doctor.stdout, warnings_of(node.start())):
        assert key not in text
        assert weakness in text if weakness else "keygen" not in text


def test_each_key_in_the_manual_counts_as_published(tmp_path):
    found = run("grep", "-rh", "^network_key:", "README.md", "docs", cwd=ROOT).stdout
    assert found
    for line in set(found.splitlines()):
        (tmp_path / "hopstack.yaml").write_text(f"{line}\nports: [eth1]\n")
        checked = run(HOPSTACKD, "--config", tmp_path / "hopstack.yaml", "--check")
        assert "published" in checked.stderr
