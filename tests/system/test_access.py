"""Who may come in, which prefixes and uplinks are taken, and what a guest gets."""

import json
import time

import pytest
from dpdk_homes import Datagrams
from harness import HOPSTACK, run, wait_for
from homes import SERVER, connect, fetches_file, ip, join, seen_as, serve
from street import Mailbox, forward_everything, route_through, states_at, warnings_of


def is_open(host, address):
    return bool(seen_as(host, address))


def test_allow_opens_what_it_names_and_nothing_else(make_street, way):
    street = make_street()
    ash, birch, cedar = street.gateways.values()
    ash.reconfigure(allow=[])
    street.start()
    device, own = street.addresses["ash"], ash.status()["address"]
    assert ash.status()["open"] == "only ping and the uplink, for every member"
    for family in (4, 6):
        assert street.wait_to_reach("ash", street.addresses["birch"][family])
        assert street.wait_to_reach("birch", SERVER[family])
        assert street.hosts["birch"].ping(device[family]).returncode == 0
        assert not is_open(street.hosts["birch"], device[family])
    assert not is_open(birch, own) and not is_open(birch, "192.168.1.1")

    ash.reconfigure(allow=[
        {"from": [street.key_of("birch")], "to": "192.168.1.2", "tcp": [80, 443]},
        {"from": cedar.status()["address"], "to": "gateway"},
        {"from": "any", "udp": "9000-9001"}])
    street.wait_to_reach("birch", device[4])
    assert fetches_file(birch, device[4])  # as a guest
    assert is_open(street.hosts["cedar"], own) and is_open(street.hosts["cedar"], "192.168.1.1")
    for host, address in ((street.hosts["birch"], device[6]), (birch, own), (birch, "192.168.1.1"),
                          (street.hosts["cedar"], device[4]), (cedar, device[4])):
        assert not is_open(host, address)
    shut, opened = Mailbox(street.hosts["ash"], 80), Mailbox(street.hosts["ash"], 9001)
    shut.send(street.hosts["birch"], device[4], "the same port of another protocol")
    assert opened.sender_of(street.hosts["birch"], device[6], "open") and not shut.collect()
    assert 'tcp 80,443 on 192.168.1.2, for "birch" (fd' in \
        run(HOPSTACK, "status", "--socket", ash.socket_path).stdout


def test_a_rule_that_is_taken_away_ends_its_connections_and_no_others(make_street, way):
    street = make_street(2)
    ash, near, far = street.gateways["ash"], street.hosts["ash"], street.hosts["birch"]
    kept = {"udp": 7001}
    ash.reconfigure(allow=[kept, {"tcp": 81, "udp": 7000}])
    street.start().wait_to_reach("ash", "192.168.2.2")
    with near.socket() as server, far.socket() as client, \
            Datagrams(far, near, "192.168.1.2") as flow, \
            Datagrams(far, near, "192.168.1.2", port=7001) as other, \
            Datagrams(near, far, "192.168.2.2") as own:
        server.bind(("", 81))
        server.listen()
        client.settimeout(30)
        client.connect(("192.168.1.2", 81))
        served = server.accept()[0]
        for one in (flow, other, own):
            one.wait_until_on_lcores(ash) if street.on_lcores else one.let_pass(20)
        for _ in range(50):
            served.sendall(b"before")
            assert client.recv(6) == b"before"
        answers = flow.seen_from

        ash.reconfigure(allow=[kept])
        # They are at least 2 ms apart, so the first are a second's worth.
        changed_at = flow.let_pass(500 + 100)
        assert max(flow.numbers) < changed_at + 500
        # The device cannot keep it going from its side either.
        flow.receiver.sendto(b"an answer", answers)
        served.sendall(b"after")
        served.settimeout(30)
        with pytest.raises(ConnectionResetError):
            served.recv(1)
        for waiting in (flow.sender, client):
            waiting.setblocking(False)
            with pytest.raises(BlockingIOError):
                waiting.recv(100)
        assert other.all_have_come_in_order() and own.all_have_come_in_order()


def test_no_packet_is_lost_while_the_firewall_is_replaced(make_street):
    street = make_street(2)
    ash, near, far = street.gateways["ash"], street.hosts["ash"], street.hosts["birch"]
    street.start().wait_to_reach("ash", "192.168.2.2")
    with Datagrams(far, near, "192.168.1.2", burst=2, window=200) as inward, \
            Datagrams(near, far, "192.168.2.2", burst=2, window=200) as outward:
        for port in range(81, 101):
            ash.reconfigure(allow=[{"udp": 7000, "tcp": port}])
            wait_for(lambda: f"{{ {port} }}" in ash.run(
                "nft", "list", "set", "inet", "hopstack_fallback", "rule1_tcp", check=False).stdout,
                "the rule is in place")
        assert inward.all_have_come_in_order() and outward.all_have_come_in_order()


def test_nor_is_one_lost_at_a_node_that_is_no_gateway(make_street):
    street = make_street(0)
    a, b, behind = street.add("a"), street.add("b"), street.add("behind")
    for node in (a, b):
        street.plug(node, "eth1")
        node.configure(["eth1"])
    forward_everything(a)
    a.start().wait_to_reach(b.start())
    # A host on the mesh's cable has an address of a's, and a forwards for it.
    near, far = a.status()["address"], b.status()["address"]
    street.plug(behind, "eth0")
    ip(behind, f"address add {near}0/128 dev eth0")
    ip(a, f"address add {near}1 peer {near}0 dev eth1")
    route_through(behind, "eth0", a, "eth1", "fd00::/8")
    Mailbox(b).sender_of(behind, far, "first")
    ip(a, "link add own up type bridge")
    with Datagrams(behind, b, far, burst=8, window=200) as flow:
        for number in range(1, 41):
            ip(a, f"address add fd00:0:{number}::1/64 dev own")
            wait_for(lambda: f"fd00:0:{number}:1::/64" in a.run(
                "nft", "list", "set", "inet", "hopstack", "meshed6", check=False).stdout,
                "the table has been replaced")
        assert flow.all_have_come_in_order()
    wait_for(lambda: a.run("nft", "list", "tables").stdout == "table inet hopstack\n",
             "the other table has gone")


def test_a_prefix_within_anothers_or_a_public_one_is_refused_or_told_of(make_street, way):
    street = make_street().start()
    ash, birch, cedar = street.gateways.values()
    street.wait_to_reach("ash", "192.168.2.2")
    greedy = ["192.168.2.0/25", "203.0.113.80/32", "192.168.2.0/23"]
    cedar.reconfigure(announce=["192.168.3.0/24", *greedy])

    def states():
        return [states_at(ash).get(("cedar", prefix)) for prefix in greedy]

    wait_for(lambda: states() == ["conflict", "not-accepted", "conflict"], "ash refuses them")
    assert is_open(street.hosts["ash"], "192.168.2.2") and is_open(street.hosts["ash"], SERVER[4])
    assert '192.168.2.0/25, which is not used because it overlaps 192.168.2.0/24 of "birch"' \
        in warnings_of(ash)

    ash.reconfigure(accept_routes=True)
    wait_for(lambda: states() == ["in-use"] * 3, "ash takes them")
    assert '192.168.2.0/25, and so gets a part of 192.168.2.0/24 of "birch"' in warnings_of(ash)
    assert "203.0.113.80/32, and so gets the traffic for public addresses" in warnings_of(ash)

    ash.reconfigure(accept_routes=["192.168.3.0/24"])
    wait_for(lambda: states() == ["not-accepted"] * 3, "ash takes only what it lists")
    street.wait_to_reach("ash", "192.168.3.2")
    # Birch learns that ash has no route back, and translates.
    wait_for(lambda: seen_as(street.hosts["birch"], "192.168.1.2").startswith("198.19."), "it does")

    ash.reconfigure(accept_routes=True, allowed_peers=[street.key_of("birch")])
    wait_for(lambda: states() == ["not-allowed"] * 3, "ash routes nothing to cedar")
    assert street.wait_to_reach("ash", SERVER[4]) == "198.51.101.2"
    wait_for(lambda: states_at(cedar)["ash", "192.168.1.0/24"] == "not-allowed", "nor cedar to ash")


def test_only_an_uplink_that_is_allowed_and_wanted_is_used(make_street):
    street = make_street()
    ash, birch, cedar = street.gateways.values()
    connect(birch, street.internet, "birch", 102)
    birch.reconfigure(uplink={"offer": "wan", "check": list(SERVER.values())})
    street.start()
    ash_key, birch_key = street.key_of("ash"), street.key_of("birch")

    def wait_for_uplink(number):
        wait_for(lambda: seen_as(street.hosts["cedar"], SERVER[4]) == f"198.51.{number}.2",
                 f"cedar goes out by {number}")

    for settings, number in ((dict(allowed_peers=[ash_key]), 101),
                             (dict(allowed_peers=[birch_key]), 102),
                             (dict(allowed_peers=[ash_key, birch_key],
                                   uplink={"use": True, "via": [ash_key]}), 101),
                             (dict(uplink={"use": True, "via": birch_key}), 102)):
        cedar.reconfigure(**settings)
        wait_for_uplink(number)
    birch.reconfigure(allowed_peers=[ash_key])
    wait_for(lambda: "rule out" in warnings_of(cedar), "cedar says why it has none")
    cedar.reconfigure(uplink={"use": True})
    wait_for_uplink(101)


def test_a_guest_gets_the_internet_and_never_looks_like_the_gateway(make_street, way):
    street = make_street(2)
    ash, birch = street.gateways.values()
    street.start()
    birch.reconfigure(announce=[])
    guest = wait_for(lambda: (seen := seen_as(street.hosts["birch"], "192.168.1.2"))
                     != "192.168.2.2" and seen, "birch translates")
    assert guest.startswith("198.19.") and guest != "198.19.0.1"
    assert fetches_file(street.hosts["birch"], "192.168.1.2")
    stored = ash.folder / "state/guests"
    wait_for(lambda: stored.exists() and birch.status()["address"] in stored.read_text(), "stored")

    # The home's other subnets lie behind the router that leads to the internet.
    subnets = ["2001:db8:101:7::1", "2001:db8:101:700::1", "2001:db8:999::1", "10.1.1.1"]
    ip(street.internet, *(f"address add {address} dev lo" for address in subnets))
    ip(ash, "route add 2001:db8:999::/64 via 2001:db8:101::1 proto ra")
    street.wait_to_reach("birch", SERVER[6])
    for address in subnets:
        assert street.wait_to_reach("ash", address) and not is_open(street.hosts["birch"], address)

    # Another has had that number, say, before this start.
    ash.stop()
    number = stored.read_text().split()[2]
    stored.write_text(f"hopstack-guests 1\n{number} fd11:2233:4455:6677::1\n")
    street.start_gateway("ash")
    assert street.wait_to_reach("birch", "192.168.1.2") not in (guest, "192.168.1.1")


@pytest.mark.parametrize("narrow", ["mesh", "uplink"])
def test_a_server_that_ignores_icmp_gets_its_data_through(make_daemon, protocol, narrow):
    """The narrow link is two hops from the home that downloads, or is the uplink itself."""
    internet, ash, mast, birch = map(make_daemon, ("internet", "ash", "mast", "birch"))
    laptop, routing = make_daemon("laptop"), {"protocol": protocol}
    ip(internet, "link set lo up", *(f"address add {to} dev lo" for to in SERVER.values()))
    connect(ash, internet, "ash", 101)
    connect(mast, internet, "mast", 102)
    join(mast, "eth1", birch, "eth1")
    user = birch if narrow == "mesh" else ash
    join(user, "lan", laptop, "eth0")
    ip(user, "address add 192.168.2.1/24 dev lan")
    ip(laptop, "address add 192.168.2.2/24 dev eth0", "route add default via 192.168.2.1")
    ip(mast if narrow == "mesh" else ash, "link set wan mtu 1400")
    internet.run("nft", "-f", "-", input="""table inet deaf { chain in {
        type filter hook input priority 0; icmp type destination-unreachable drop;
        icmpv6 type packet-too-big drop; }; }""")
    ash.configure([], listen=4677, uplink={"offer": "wan", "check": SERVER[4]}, routing=routing)
    mast.configure(["eth1"], peers=["[2001:db8:101::2]:4677"], routing=routing)
    birch.configure(["eth1"], uplink={"use": True}, routing=routing)
    user.reconfigure(lan="lan")
    for node in (ash, mast, birch) if narrow == "mesh" else (ash,):
        node.start()
    server = serve(internet)
    try:
        assert fetches_file(laptop, SERVER[4])
    finally:
        server.shutdown()
        server.server_close()


@pytest.mark.parametrize("family", [4, 6])
def test_a_flow_that_began_without_the_uplink_comes_to_life_with_it(make_street, way, family):
    street = make_street(2)
    ash, birch, laptop = *street.gateways.values(), street.hosts["birch"]
    forward_everything(birch)
    join(birch, "dead", street.add("modem"), "eth0")
    ip(birch, "neighbour add fe80::1 lladdr 02:00:00:00:00:01 dev dead",
       "route add 0.0.0.0/0 via inet6 fe80::1 dev dead", "route add ::/0 via fe80::1 dev dead")
    offer = json.loads(ash.config.read_text())["uplink"]
    ash.reconfigure(uplink={})
    street.start()
    # An address that birch has to translate, since it does not announce it.
    ip(birch, "address add 2001:db8:2::1/64 dev lan")
    ip(laptop, "address add 2001:db8:2::2/64 dev eth0")
    with Datagrams(laptop, street.internet, SERVER[family]) as flow:
        wait_for(lambda: "dport=7000" in birch.run("conntrack", "-L", "-f", f"ipv{family}").stdout,
                 "the flow is known")
        assert not flow.numbers
        ash.reconfigure(uplink=offer)
        wait_for(lambda: len(flow.numbers) > 20, "it arrives", limit=20)


def test_a_second_gateway_of_a_lan_takes_over_within_five_seconds(make_street, way):
    street = make_street()
    ash, birch, cedar = street.gateways.values()
    for twin in (birch, cedar):
        twin.reconfigure(announce=["10.5.0.0/24"])
        ip(twin, "address add 10.5.0.1/32 dev lo")
    street.start().wait_to_reach("ash", "10.5.0.1")
    first, = (name for (name, _), state in states_at(ash).items() if state == "in-use")
    street.gateways[first].crash()
    began = time.monotonic()
    wait_for(lambda: street.hosts["ash"].ping("10.5.0.1", "-W", 0.2).returncode == 0, "it is back")
    print(f"took over in {time.monotonic() - began:.1f} s")
    # The bound itself is held in virtual time, by the unit tests.
    assert states_at(ash)[first, "10.5.0.0/24"] == "silent"


def test_a_link_never_runs_through_the_mesh(make_street, way):
    """A node on birch's LAN, which has a cable too, calls one on the internet by ash's uplink."""
    street = make_street(2).start()
    caller, called = street.hosts["birch"], street.internet
    street.wait_to_reach("birch", SERVER[4])
    for node, settings in ((called, dict(listen=4677)), (caller, dict(peers=[SERVER[4]]))):
        street.plug(node, "eth1")
        node.configure([{"interface": "eth1", "cost": 50}], **settings)
        node.start()
    birch = street.gateways["birch"]
    wait_for(lambda: birch.drops("nested_link") > 3, "its hellos are stopped")
    assert f"from 198.19.0.1 to {SERVER[4]} would run through the mesh" in warnings_of(birch)
    assert {link["port"] for link in called.links()} == {"eth1"}

    # Another mesh may use this one.
    for node in (called, caller):
        node.reconfigure(network_key="the key of quite another mesh")
    wait_for(lambda: any(link["port"] == "udp" and link["state"] in ("up", "spare")
                         for link in called.links()), "that link comes up")
