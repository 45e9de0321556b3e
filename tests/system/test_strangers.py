"""What a host without the key can do to a gateway, on its mesh port, its LAN or its uplink."""

import socket
from contextlib import suppress

import pytest
from dpdk_homes import Datagrams
from harness import wait_for
from homes import SERVER, ip, join, seen_as
from street import (Mailbox, advertise, forward_everything, link_local, route_through,
                    warnings_of)


def prefix_of(gateway):
    return gateway.status()["address"].removesuffix("1")


@pytest.mark.parametrize("host_forwards", [False, True])
def test_a_source_is_believed_only_where_it_belongs(make_street, way, host_forwards):
    street = make_street()
    ash, birch, _ = street.gateways.values()
    if host_forwards:
        forward_everything(ash)
    street.start()
    boxes = {name: Mailbox(host) for name, host in street.hosts.items()} | {"own": Mailbox(ash)}
    claims = {6: [prefix_of(ash) + "bad", prefix_of(street.gateways["cedar"]) + "bad", "fd00:1::9"],
              4: ["192.168.1.9", "192.168.3.9", "198.19.0.9", "10.9.9.9"]}
    # A route for the claimed address must not make it believed either.
    advertise(street.stranger, "eth0", prefix_of(ash) + "/65")
    places = [(street.stranger, "eth0", "eth1"), (street.internet, "ash", "wan")]
    for stranger, interface, gateways_interface in places:
        route_through(stranger, interface, ash, gateways_interface, "fd00::/8", "192.168.0.0/16")
        for family, sources in claims.items():
            ip(stranger, *(f"address add {source} dev lo" for source in sources))
            for source in sources:
                boxes["birch"].send(stranger, street.addresses["birch"][family], source, source)
            # Nor does it get in as a member of the mesh, or of the home.
            for source in sources[:-1]:
                boxes["ash"].send(stranger, street.addresses["ash"][family], source, source)
                own = ash.status()["address"] if family == 6 else "192.168.1.1"
                boxes["own"].send(stranger, own, source, source)
    laptop = street.hosts["ash"]
    ip(laptop, "address add 192.168.3.9 dev lo")
    boxes["own"].send(laptop, "192.168.1.1", "a device as another home", "192.168.3.9")

    for family in (4, 6):
        for name in ("birch", "ash"):
            assert boxes[name].sender_of(laptop, street.addresses[name][family], f"true {family}") \
                == street.addresses["ash"][family]
    for box in boxes.values():
        assert set(box.collect()) <= {"true 4", "true 6"}
    assert birch.drops("spoofed_source") == 0


def test_a_running_flow_cannot_be_joined_from_another_port(make_street, way):
    street = make_street(2).start()
    ash = street.gateways["ash"]
    street.wait_to_reach("ash", "192.168.2.2")
    route_through(street.stranger, "eth0", ash, "eth1", "192.168.2.0/24")
    ip(street.stranger, "address add 192.168.1.2 dev lo")
    with Datagrams(street.hosts["ash"], street.hosts["birch"], "192.168.2.2") as flow, \
            street.stranger.socket(socket.AF_INET, socket.SOCK_DGRAM) as forger:
        if street.on_lcores:
            flow.wait_until_on_lcores(ash)
        forger.bind(flow.sender.getsockname())
        for _ in range(20):
            forger.sendto(b"\xff" * 100, ("192.168.2.2", 7000))
            flow.let_pass(2)
        assert flow.all_have_come_in_order()


@pytest.mark.parametrize("role", ["lan", "announced"])
def test_a_port_may_also_have_the_home_behind_it(make_street, role):
    street = make_street(2)
    birch, device = street.gateways["birch"], street.stranger
    birch.reconfigure(**{"lan": {"lan": "eth1"}, "announced": {}}[role],
                      announce=["192.168.2.0/24", "10.2.0.0/24"])
    street.start_gateway("ash")
    ip(birch.start(), "address add 10.2.0.1/24 dev eth1")
    ip(device, "address add 10.2.0.2/24 dev eth0", "route add default via 10.2.0.1")
    wait_for(lambda: seen_as(device, "192.168.1.2") == "10.2.0.2", "the device reaches ash")
    assert Mailbox(device).sender_of(street.hosts["ash"], "10.2.0.2", "back") == "192.168.1.2"


def test_no_route_of_a_strangers_takes_traffic_out_of_the_mesh(make_street, way):
    street = make_street(2)
    ash, birch = street.gateways.values()
    birch.reconfigure(announce=["192.168.2.0/24", "fd00:2::/64"])
    street.start()
    far = street.addresses["birch"]
    ip(birch, "address add fd00:2::1/64 dev lan")
    targets = [far[4], far[6], birch.status()["address"], "fd00:2::1"]
    for target in targets:
        street.wait_to_reach("ash", target)

    ash.run("sysctl", "-w", "net.ipv6.conf.eth1.accept_ra_rt_info_max_plen=128")
    with street.stranger.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3)) as cable, \
            street.internet.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3)) as uplink:
        for router, interface in ((street.stranger, "eth0"), (street.internet, "ash"),
                                  (street.hosts["ash"], "eth0")):
            for prefix in (prefix_of(birch) + "/64", "fd00:2::/64", "fd00::/9"):
                advertise(router, interface, prefix)
        advertise(street.stranger, "eth0", far[6] + "/128", as_route=True)
        advertise(street.stranger, "eth0", street.addresses["ash"][6] + "/128", as_route=True)
        wait_for(lambda: far[6] in ash.run("ip", "-6", "route").stdout, "they have been taken")
        ip(ash, "route add 192.168.2.0/25 via 198.51.101.1 proto dhcp",
           "route add 192.168.2.2 via 198.51.101.1", "route add 192.168.0.0/16 dev eth1",
           "route add 192.168.1.0/25 dev eth1 proto dhcp",
           "address add 192.168.2.200/24 dev wan valid_lft 600 preferred_lft 600",
           f"route add {birch.status()['address']} dev eth1")
        wait_for(lambda: "is overridden" in warnings_of(ash), "ash tells of them")

        for target in targets:
            for source in (ash, street.hosts["ash"]):
                wait_for(lambda: seen_as(source, target),
                         f"{source.folder.name} still reaches {target}")
        assert ash.ping(far[4], "-p", b"secret".hex()).returncode == 0
        private = [socket.inet_pton(socket.AF_INET6 if ":" in target else socket.AF_INET, target)
                   for target in targets[:3]]
        for wire in (cable, uplink):
            wire.setblocking(False)
            with suppress(BlockingIOError):
                while frame := wire.recv(2000):
                    is_own = frame[12:14] in (b"\x88\xb5", b"\x08\x06") or frame[20] == 58
                    assert is_own or not any(address in frame for address in private)


def test_the_hosts_own_networks_within_the_meshs_range_keep_working(make_street):
    street = make_street(2).start()
    ash, container = street.gateways["ash"], street.add("container")
    join(ash, "bridge0", container, "eth0")
    ip(ash, "address add fd7a:115c:a1e0:b1a::1/64 dev bridge0")
    ip(container, "address add fd7a:115c:a1e0:b1a::2/64 dev eth0")
    ip(street.internet, "address add fd12:3456:789a::1/64 dev ash")
    advertise(street.internet, "ash", "fd12:3456:789a::/64")
    for address in ("fd7a:115c:a1e0:b1a::2", "fd12:3456:789a::1"):
        wait_for(lambda: ash.ping(address, "-W", 0.2).returncode == 0, f"ash reaches {address}")
    assert "overridden" not in warnings_of(ash)


def test_a_flood_of_advertised_routes_takes_few_of_the_meshs_own(make_street):
    street = make_street(2).start()
    ash = street.gateways["ash"]
    ip(ash, *(f"route add fd{n % 256:02x}:{n:x}:1:1::/64 dev eth1 proto ra" for n in range(1200)))
    wait_for(lambda: "is overridden" in warnings_of(ash), "ash has seen them")
    street.wait_to_reach("birch", "192.168.1.2")
    ash.reconfigure(allow=[])
    wait_for(lambda: not seen_as(street.hosts["birch"], "192.168.1.2"), "a reload still counts")
    assert len(ash.run("ip", "-6", "route", "show", "table", 34997).stdout.splitlines()) < 1000


def test_a_node_that_is_no_gateway_is_guarded_too(make_street):
    street = make_street(0)
    a, b = street.add("a"), street.add("b")
    for node in (a, b):
        street.plug(node, "eth1")
        node.configure(["eth1"])
    a.start().wait_to_reach(b.start())
    advertise(street.stranger, "eth0", prefix_of(b) + "/64")
    wait_for(lambda: "is overridden" in warnings_of(a), "a tells of the route")
    box, claim = Mailbox(a), prefix_of(b) + "bad"
    ip(street.stranger, f"address add {claim} dev lo")
    route_through(street.stranger, "eth0", a, "eth1", "fd00::/8")
    box.send(street.stranger, a.status()["address"], "false", claim)
    assert box.sender_of(b, a.status()["address"], "true") and list(box.collect()) == ["true"]
    assert Mailbox(b).sender_of(a, b.status()["address"], "back") == a.status()["address"]


def test_a_closed_gateway_serves_nobody_on_a_mesh_port(make_street, way):
    street = make_street(2).start()
    birch, stranger = street.gateways["birch"], street.stranger
    near = link_local(birch, "eth1") + "%eth0"
    advertise(stranger, "eth0", "2001:db8:bad::/64")
    ip(stranger, "address add 2001:db8:bad::1/64 dev eth0", "address add 10.7.0.2/24 dev eth0")
    ip(birch, "address add 10.7.0.1/24 dev eth1")
    route_through(stranger, "eth0", birch, "eth1", "192.168.2.0/24")
    given = wait_for(lambda: birch.run("ip", "-6", "-brief", "address", "show", "eth1", "dynamic")
                     .stdout.split()[2:], "it has an address of the stranger's")[0].split("/")[0]
    for address in (near, given, "192.168.2.1"):
        wait_for(lambda: stranger.ping(address).returncode == 0, f"{address} answers ping")
        assert not seen_as(stranger, address)
    # An address that the administrator has given the port is meant to be used.
    assert seen_as(stranger, "10.7.0.1") and seen_as(street.hosts["birch"], "192.168.2.1")


def test_a_dead_daemon_leaves_the_home_closed(make_street):
    street = make_street(2).start()
    ash, laptop = street.gateways["ash"], street.hosts["ash"]
    ip(street.internet, "route add 192.168.0.0/16 via 198.51.101.2",
       "route add fd00::/8 via 2001:db8:101::2")
    street.wait_to_reach("ash", "192.168.2.2")
    ash.run("nft", "flush", "ruleset")
    wait_for(lambda: "hopstack_fallback" in ash.log(), "the fallback is put back")
    ash.crash()

    box, leak = Mailbox(laptop), Mailbox(street.internet)
    ip(street.internet, "address add 192.168.2.2 dev lo")
    leak.send(laptop, "192.168.2.2", "for birch")
    for family, address in street.addresses["ash"].items():
        box.send(street.internet, address, "from outside", SERVER[family])
        assert box.sender_of(ash, address, f"from the gateway {family}")
    assert leak.sender_of(laptop, SERVER[4], "for the internet") == "198.51.101.2"
    assert "from outside" not in box.collect() and "for birch" not in leak.collect()
