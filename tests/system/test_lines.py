"""A home's own line: it comes first, is private, and a neighbour's stands in for it."""

import shutil
import socket
import struct
import threading
import time

import pytest
from dpdk_homes import Datagrams
from harness import HOPSTACKD, ROOT, wait_for
from homes import SERVER, ip, join, seen_as
from new_homes import ask_for_lease, dig, edit, hopstack, lan_address, warnings
from street import forward_everything, link_local
from town import DNSMASQ, RESOLVER, ROUTER, nft, seconds_until, write_resolv_conf

DROPS_BY_DEFAULT = """table inet other { chain FORWARD {
    type filter hook forward priority filter; policy drop; }; }"""
NO_DNS = """table inet dead {
    chain in { type filter hook input priority 0; th dport 53 drop; }; }"""


def uplink_line(home):
    return next(line for line in hopstack(home.gateway, "status").stdout.splitlines()
                if line.startswith("uplink"))


def looks_up(host, name):
    """As its own programs do."""
    return host.run("getent", "ahostsv4", name, check=False).stdout.split(" ")[0]


def sharer_and_neighbour(town, neighbour_has_line=False):
    ash, birch = town.home("ash").add_line(), town.home("birch")
    ash.cable_to(birch)
    if neighbour_has_line:
        birch.add_line()
    return ash, birch


def give_own_resolver(home):
    write_resolv_conf(home.gateway, "nameserver 127.0.0.1\n")
    home.town.cleanup.enter_context(home.gateway.background(
        *DNSMASQ, "--listen-address=127.0.0.1", "--bind-interfaces", f"--server={RESOLVER}"))


def test_four_homes_behind_their_providers_routers(town):
    """Ash shares its line, birch keeps its own, cedar has none, and damson is across town."""
    ash, birch = sharer_and_neighbour(town, neighbour_has_line=True)
    cedar, damson = town.home("cedar"), town.home("damson").add_line()
    birch.cable_to(cedar)
    nft(ash.router, f"""table ip forwarded {{ chain in {{ type nat hook prerouting priority dstnat;
        iifname wan udp dport 4677 dnat to {ash.line[4]}; }}; }}""")
    ash.start("--share", "--listen", 4677)
    birch.start()
    cedar.start()
    damson.start("--peer", ash.public[4])
    assert "wan has the default route" in birch.printed and "own: wan" in birch.printed
    assert "no line of its own" in cedar.printed

    for home, line in ((ash, ash), (birch, birch), (cedar, ash), (damson, damson)):
        home.wait_to_go_out_by(line)
        wait_for(lambda: home.resolves_by(line), "names go the same way")
        assert looks_up(home.gateway, "example.net") == SERVER[4]
        wait_for(lambda: looks_up(home.gateway, "ash.mesh.internal") == lan_address(ash.gateway),
                 "the box resolves mesh names")
        wait_for(lambda: not warnings(home.gateway), "nothing is amiss")
    assert "this home's own, since the line on wan works" in uplink_line(birch)
    assert "that of ash, since this home has no line of its own" in uplink_line(cedar)
    assert [guest["name"] for guest in ash.gateway.status()["guests"]] == ["cedar"]

    town.serve(damson.device)
    assert not seen_as(cedar.device, damson.device.address)
    hopstack(damson.gateway, "allow", "cedar", "pc", "--tcp", 80)
    wait_for(lambda: seen_as(cedar.device, "pc.damson.mesh.internal"), "it reaches across town")

    birch.set_line(works=False)
    moved = seconds_until(lambda: birch.goes_out_by(ash) and birch.resolves_by(ash), "it has moved")
    assert "that of ash, since the line on wan has failed" in uplink_line(birch)
    assert "the home's own line has failed, since the resolvers" in warnings(birch.gateway)
    assert looks_up(birch.gateway, "example.com") == SERVER[4]
    assert birch.device.ping(ROUTER).returncode == 0
    birch.set_line(works=True)
    returned = seconds_until(lambda: birch.goes_out_by(birch) and birch.resolves_by(birch),
                             "it is back")
    print(f"moved in {moved:.1f} s, and returned in {returned:.1f} s")
    assert moved < 10 and returned < 15

    # The nearer line is private, so cedar is left without one.
    ash.set_line(works=False)
    wait_for(lambda: cedar.internet()["state"] == "down", "cedar has no internet")
    assert not seen_as(cedar.device, SERVER[4]) and birch.goes_out_by(birch)


@pytest.mark.parametrize("fault", ["cable", "route", "check"])
def test_a_line_is_left_however_it_fails_and_not_taken_back_while_it_flaps(town, fault):
    ash, birch = sharer_and_neighbour(town, neighbour_has_line=True)
    ash.start("--share")
    if fault == "route":
        write_resolv_conf(birch.gateway, "")
    birch.start(*(["--check-uplink", SERVER[4]] if fault == "check" else []))
    birch.wait_to_go_out_by(birch)
    wait_for(lambda: birch.gateway.ask("directory")["uplinks"], "birch knows of ash's")

    def set_line(works):
        if fault == "cable":
            ip(birch.router, f"link set inside {'up' if works else 'down'}")
        elif fault == "route":
            ip(birch.gateway, f"route {'add' if works else 'delete'} default via {ROUTER}")
            birch.gateway.run("ip", "-6", "route", "flush", "default")
        else:
            birch.set_line(works)

    set_line(False)
    assert birch.wait_to_go_out_by(ash) < 10
    for _ in range(2):
        for works in (True, False):
            set_line(works)
            until = time.monotonic() + 4
            wait_for(lambda: birch.internet()["name"] != "ash" or time.monotonic() > until, "then")
            assert birch.internet()["name"] == "ash"
    set_line(True)
    assert birch.wait_to_go_out_by(birch, [4]) < 15


@pytest.mark.parametrize("tried_by", ["resolver", "router", "check"])
def test_a_restart_goes_on_borrowing_but_only_while_the_line_is_dead(town, tried_by):
    ash, birch = sharer_and_neighbour(town, neighbour_has_line=True)
    if tried_by == "router":
        give_own_resolver(birch)
    ash.start("--share")
    birch.start(*(["--check-uplink", SERVER[4]] if tried_by == "check" else []))
    wait_for(lambda: birch.resolves_by(birch), "the line works")
    birch.set_line(works=False)
    birch.wait_to_go_out_by(ash)
    for end in (birch.gateway.stop, birch.gateway.crash):
        end()
        birch.gateway.start()
        wait_for(lambda: birch.gateway.ask("directory")["uplinks"], "the mesh is back")
        took = seconds_until(lambda: birch.internet()["name"] == "ash", "it borrows again")
        print(f"it borrows {took:.1f} s after the mesh is back")
        assert took < 2
        birch.wait_to_go_out_by(ash)

    birch.gateway.stop()
    stored = birch.gateway.folder / "state/failures"
    sample = ROOT / "tests/compatibility/v1/failures"
    assert tried_by != "router" or stored.read_text() == sample.read_text()
    birch.set_line(works=True)
    before = birch.gateway.log()
    birch.gateway.start().wait_to_reach(ash.gateway)
    birch.wait_to_go_out_by(birch)
    wait_for(lambda: "line" not in stored.read_text(), "the failure is forgotten")
    assert 'through "ash"' not in birch.gateway.log().removeprefix(before)


def test_one_line_carries_both_families(town):
    ash, birch = town.home("ash").add_line(has_ipv6=False), town.home("birch").add_line()
    ash.cable_to(birch)
    ash.start("--share")
    birch.start("--share")
    wait_for(lambda: ["ipv4", "ipv6"] in [row["healthy"] for row
                                          in ash.gateway.ask("directory")["uplinks"]],
             "birch offers IPv6")
    assert ash.goes_out_by(ash, [4]) and not seen_as(ash.device, SERVER[6])
    assert "this home's own (IPv4 only)" in uplink_line(ash)

    # Nor does a home that borrows go on with its own line's other half.
    nft(town.internet, """table ip half { chain in { type filter hook prerouting priority 0;
        iifname birch drop; }; }""")
    birch.wait_to_go_out_by(ash, [4])
    assert not seen_as(birch.device, SERVER[6]) and "that of ash (IPv4 only)" in uplink_line(birch)


def test_a_home_of_release_2_finds_its_line_and_via_never_takes_it(town):
    ash, birch = sharer_and_neighbour(town, neighbour_has_line=True)
    ash.start("--share")
    birch.init()
    edit(birch.gateway, "  own: wan\n", "")
    birch.start().wait_to_go_out_by(birch)
    edit(birch.gateway, "use: true", f"use: true\n  via: {ash.gateway.status()['public_key']}")
    birch.wait_to_go_out_by(ash)
    ash.gateway.stop()
    wait_for(lambda: birch.internet()["state"] == "down", "birch has none")
    assert not any(seen_as(birch.device, server) for server in SERVER.values())


def test_another_firewall_or_a_vpn_is_named_and_ends_the_offer(town):
    ash, birch = sharer_and_neighbour(town)
    forward_everything(ash.gateway)
    ash.start("--share")
    birch.start().wait_to_go_out_by(ash, [4])

    nft(ash.gateway, DROPS_BY_DEFAULT)
    wait_for(lambda: birch.internet()["state"] == "down", "the offer is withdrawn")
    assert 'not offered, since the chain "FORWARD" of the table "other"' in warnings(ash.gateway)
    wait_for(lambda: not seen_as(ash.device, SERVER[4]) and ash.internet()["state"] == "down"
             and "drops the LAN's traffic" in warnings(ash.gateway), "the LAN's trouble is named")
    nft(ash.gateway, "add rule inet other FORWARD iifname { lan, hop0 } accept")
    wait_for(lambda: birch.internet()["state"] != "down", "the way out is open")
    wait_for(lambda: not seen_as(birch.device, SERVER[4]) and birch.internet()["state"] == "down",
             "the offer is withdrawn for want of answers")
    wait_for(lambda: not seen_as(ash.device, SERVER[4])
             and "drops the LAN's traffic" in warnings(ash.gateway), "that is named too")
    nft(ash.gateway, "add rule inet other FORWARD ct state established,related accept")
    birch.wait_to_go_out_by(ash, [4])
    assert ash.goes_out_by(ash, [4])
    wait_for(lambda: not warnings(ash.gateway), "all is well again")

    nft(ash.gateway, """table ip ufw { chain INPUT { type filter hook input priority filter;
        iifname lan drop; }; }""")
    wait_for(lambda: not ash.resolves_by(ash) and '"ufw" drops the LAN\'s DHCP and DNS'
             in warnings(ash.gateway), "a firewall in front of the services is named")
    nft(ash.gateway, "delete table ip ufw")

    join(ash.gateway, "tun0", town.internet, "vpn")
    ip(town.internet, "address add 198.51.200.1/24 dev vpn")
    ip(ash.gateway, "address add 198.51.200.2/24 dev tun0",
       "route add 0.0.0.0/1 via 198.51.200.1", "route add 128.0.0.0/1 via 198.51.200.1")
    wait_for(lambda: seen_as(ash.device, SERVER[4]) == "198.51.200.2", "the LAN takes the VPN")
    wait_for(lambda: birch.internet()["state"] == "down", "the offer is withdrawn")
    assert "through tun0, and not through wan" in warnings(ash.gateway)
    assert ash.internet()["line"] == "tun0"


def test_a_vpn_whose_rules_take_the_other_homes_traffic_is_named(town):
    ash, birch = sharer_and_neighbour(town)
    for home in (ash, birch):
        home.start()
    wait_for(lambda: ash.device.ping(birch.device.address).returncode == 0, "the homes meet")
    join(ash.gateway, "wg0", town.internet, "vpn")
    ip(ash.gateway, "address add 198.51.200.2/24 dev wg0", "route add default dev wg0 table 51820",
       "rule add not fwmark 51820 table 51820")
    wait_for(lambda: "for the other homes through wg0" in warnings(ash.gateway), "it is named")
    ip(ash.gateway, "rule delete table 51820", "rule add priority 32702 table 51820")
    wait_for(lambda: "the other homes" not in warnings(ash.gateway), "the remedy works")
    assert ash.device.ping(birch.device.address).returncode == 0


def test_a_line_is_left_although_the_boxs_resolver_is_its_own(town):
    ash, birch = sharer_and_neighbour(town, neighbour_has_line=True)
    give_own_resolver(birch)
    ash.start("--share")
    birch.start()
    wait_for(lambda: birch.resolves_by(birch), "the line works")
    birch.set_line(works=False)
    assert birch.wait_to_go_out_by(ash) < 10
    birch.set_line(works=True)
    assert birch.wait_to_go_out_by(birch) < 15


def test_a_line_that_was_found_is_closed_before_it_has_its_route_again(town):
    ash = town.home("ash").add_line(has_ipv6=False)
    town.serve(ash.gateway)
    ash.init()
    edit(ash.gateway, "  own: wan\n", "")
    ash.start()
    stored = ash.gateway.folder / "state/lines"
    wait_for(lambda: stored.exists() and "wan" in stored.read_text(), "the line is remembered")
    ash.gateway.stop()
    shutil.copy(ROOT / "tests/compatibility/v1/lines", stored)
    ip(ash.gateway, "route delete default")
    nft(ash.gateway, "delete table inet hopstack_fallback")
    assert seen_as(ash.router, ash.line[4])
    ash.gateway.run(HOPSTACKD, "--config", ash.gateway.config, "--clean-up")
    assert not seen_as(ash.router, ash.line[4])
    ash.gateway.start()
    assert not seen_as(ash.router, ash.line[4])


def test_a_line_that_was_taken_for_a_port_is_closed_and_named(town):
    ash = town.home("ash").add_line(has_ipv6=False)
    town.serve(ash.gateway)
    ip(ash.gateway, "address flush dev wan")
    ash.ports = ["wan"]
    ash.start()
    address = ask_for_lease(ash.gateway, "ash", "wan")
    ip(ash.gateway, f"address change {address}/24 dev wan valid_lft 600 preferred_lft 600")
    wait_for(lambda: 'set "uplink.own: wan"' in warnings(ash.gateway), "the remedy is named")
    assert not seen_as(ash.router, address)
    hopstack(ash.gateway, "forward", "gateway", "--tcp", 80)
    wait_for(lambda: seen_as(ash.router, address), "it opens as a line does")
    shown = hopstack(ash.gateway, "status").stdout
    assert "?" not in shown and "  tcp 80 on the gateway, for the line's side (wan)\n" in shown


def test_only_names_move_when_a_resolver_dies(town):
    ash, birch = sharer_and_neighbour(town)
    mast, cedar = town.home("mast"), town.home("cedar").add_line()
    birch.cable_to(mast)
    mast.cable_to(cedar)
    ash.start("--share", "--check-uplink", SERVER[4])
    for home in (birch, mast):
        home.start()
    cedar.start("--share")
    birch.wait_to_go_out_by(ash, [4])
    wait_for(lambda: birch.resolves_by(ash), "names go the same way")

    nft(ash.router, NO_DNS)
    assert seconds_until(lambda: birch.resolves_by(cedar) and ash.resolves_by(cedar), "moved") < 10
    assert birch.goes_out_by(ash, [4]) and ash.goes_out_by(ash)
    assert 'resolved by "cedar", since this host\'s resolvers do not' in warnings(ash.gateway)
    assert 'the resolvers of "ash" do not answer' in warnings(birch.gateway)
    assert birch.internet()["resolver"] == "cedar"
    ash.gateway.stop()
    ash.gateway.start()
    wait_for(lambda: "cedar" in str(ash.gateway.ask("directory")["uplinks"]), "the mesh is back")
    assert seconds_until(lambda: ash.internet()["resolver"] == "cedar", "names move again") < 2
    nft(ash.router, "delete table inet dead")
    assert seconds_until(lambda: birch.resolves_by(ash) and ash.resolves_by(ash), "back") < 15


@pytest.mark.parametrize("resolver", ["127.0.0.53", "2001:db8:53::53", "fe80::1%wan", RESOLVER])
def test_the_box_resolves_as_its_devices_do_whatever_its_resolver_is(town, resolver):
    ash, birch = sharer_and_neighbour(town, neighbour_has_line=True)
    write_resolv_conf(birch.gateway, f"nameserver {resolver}\n")
    birch.set_line(works=False)
    ash.start("--share")
    birch.start("--check-uplink", SERVER[4])
    wait_for(lambda: looks_up(birch.gateway, "example.net") == SERVER[4], "a public name resolves")
    assert looks_up(birch.gateway, "pc.birch.mesh.internal") == birch.device.address
    assert dig(birch.gateway, "ash.mesh.internal", "+tcp") == lan_address(ash.gateway)


@pytest.mark.parametrize("resolver", [ROUTER, "link-local"])
def test_only_the_box_asks_the_providers_router_for_a_name_without_a_dot(town, resolver):
    ash = town.home("ash").add_line()
    address = ROUTER if resolver == ROUTER else link_local(ash.router, "inside") + "%wan"
    write_resolv_conf(ash.gateway, f"nameserver {address}\n")
    ash.start()
    wait_for(lambda: looks_up(ash.gateway, "pc") == ash.device.address, "the box knows its devices")
    assert looks_up(ash.gateway, "printer") == SERVER[4]
    for transport in ("+notcp", "+tcp"):
        assert dig(ash.gateway, "scanner", transport) == SERVER[4]
        assert dig(ash.gateway, "pc", transport) == ash.device.address
        assert dig(ash.gateway, "pc", "AAAA", transport) == "" and "[AAAA] pc" not in town.queries()
        assert dig(ash.gateway, "-x", ash.device.address, transport) == "pc.ash.mesh.internal."
        assert dig(ash.device, "secret", transport) == dig(ash.device, "scanner", transport) == ""
        assert dig(ash.device, "secret", "-p", 4654, "+time=1", transport) is None
    assert "] secret " not in town.queries()
    # The pretend internet refuses this, which the box has to hear too.
    assert "REFUSED" in ash.gateway.run("dig", "+nocookie", "+tries=1", "example.net", "MX").stdout


def test_a_running_flow_follows_the_providers_new_prefix(town):
    ash, birch = sharer_and_neighbour(town)
    ash.start("--share")
    birch.start().wait_to_go_out_by(ash)
    with Datagrams(ash.device, town.internet, SERVER[6]) as own, \
            Datagrams(birch.device, town.internet, SERVER[6], port=7001) as guests:
        def come_from(address):
            return all(flow.seen_from and flow.seen_from[0] == address for flow in (own, guests))

        wait_for(lambda: come_from(ash.public[6]), "the flows run")
        new = ash.advertise_prefix(2)
        ash.advertise_prefix(1, preferred=0)
        assert seconds_until(lambda: come_from(new), "they have the new address") < 10


@pytest.mark.parametrize("tells_by", ["record-route", "nat-pmp"])
def test_a_guest_cannot_call_the_providers_router_by_its_public_address(town, tells_by):
    ash, birch = sharer_and_neighbour(town)
    town.serve(ash.router)
    if tells_by == "nat-pmp":
        nft(ash.router, """table ip options { chain in { type filter hook prerouting priority -300;
            ip hdrlength > 5 drop; }; }""")
        server = town.cleanup.enter_context(ash.router.socket(socket.AF_INET, socket.SOCK_DGRAM))
        server.bind((ROUTER, 5351))
        answer = struct.pack("!BBHI", 0, 128, 0, 1) + socket.inet_aton(ash.public[4])
        threading.Thread(target=lambda: server.sendto(answer, server.recvfrom(2)[1]),
                         daemon=True).start()
    ash.start("--share")
    birch.start().wait_to_go_out_by(ash)
    assert seen_as(ash.device, ash.public[4])
    wait_for(lambda: not seen_as(birch.device, ash.public[4]), "it is closed")
    assert ash.gateway.drops("foreign_destination") > 0 and birch.goes_out_by(ash)
