"""What a home's devices live through: restarts, new addresses, bridges, names and mistakes."""

import json
import os
import signal
import socket

import pytest
from harness import HOPSTACKD, ROOT, run, wait_for
from homes import SERVER, ip, join, seen_as
from new_homes import ask_for_lease, dig, edit, hopstack, lan_address, warnings
from street import advertise
from town import DNSMASQ, ROUTER, addresses_of, carries, nft


def two_homes(town):
    ash, birch = town.home("ash").add_line(), town.home("birch")
    ash.cable_to(birch)
    ash.start("--share")
    birch.start().wait_to_go_out_by(ash)
    return ash, birch


def found_by_doctor(gateway):
    findings = json.loads(hopstack(gateway, "doctor", "--json", check=False).stdout)["findings"]
    return " ".join(f"{row['found']}; {row['remedy']}" for row in findings if row["remedy"])


def both_name(gateway, cause, remedy):
    wait_for(lambda: cause in warnings(gateway), f"status names {cause}")
    return all(cause in text and remedy in text
               for text in (warnings(gateway), found_by_doctor(gateway)))


@pytest.mark.parametrize("end", ["stop", "crash"])
def test_quiet_connections_outlive_a_restart_of_either_gateway(town, end):
    ash, birch = two_homes(town)
    hopstack(ash.gateway, "allow", "birch", "pc")
    wait_for(lambda: dig(birch.device, "pc.ash.mesh.internal"), "the rule counts")
    connections = [town.connection(home.device, town.internet, server)
                   for home in (ash, birch) for server in SERVER.values()]
    connections.append(town.connection(birch.device, ash.device, ash.device.address))
    for home in (birch, ash):
        getattr(home.gateway, end)()
        home.gateway.start()
        wait_for(lambda: birch.internet()["state"] == "shared", "the uplink is back")
        for client, server in connections:
            assert carries(server, client) and carries(client, server)


def test_a_port_is_forwarded_to_a_device_and_reached_from_the_lan_too(town):
    ash = town.home("ash").add_line()
    laptop = town.add("laptop")
    ip(ash.gateway, "link set lan down", "link set lan name one", "link add lan type bridge",
       "link set one up master lan")
    join(ash.gateway, "two", laptop, "eth0")
    ip(ash.gateway, "link set two master lan")
    ash.gateway.run("sysctl", "-w", *(f"net.bridge.bridge-nf-call-{tables}=1"
                                      for tables in ("iptables", "ip6tables")))
    ash.start().plug_in(laptop, "laptop")
    town.serve(ash.device)
    # A bridge carries what its devices say to each other, whatever their addresses are.
    ip(ash.device, "address add fd11:2233:4455:6677::1/64 dev eth0")
    ip(laptop, "address add fd11:2233:4455:6677::2/64 dev eth0")
    for address in (ash.device.address, ash.device.ipv6, "fd11:2233:4455:6677::1"):
        wait_for(lambda: seen_as(laptop, address), "the LAN's devices reach each other")

    def calls(host, family, port):
        address = ash.line[4] if family == 4 else f"[{ash.line[6]}]"
        return host.run("curl", "--silent", "--noproxy", "*", "--max-time", 1,
                        f"http://{address}:{port}/", check=False).stdout

    before = ash.gateway.config.read_text()
    listed = hopstack(ash.gateway, "forward", "PC", "--tcp", 8080, "--port", 80).stdout
    assert listed.splitlines()[1].split() == ["1", "8080", "-", "pc", "80"]
    assert [row["name"] for row in ash.gateway.ask("devices")["devices"] if row["fixed"]] == ["pc"]
    assert f"tcp 8080 forwarded to pc ({ash.device.address}) port 80, for the line's side (wan)" \
        in hopstack(ash.gateway, "status").stdout
    nft(ash.gateway, f"""table ip own {{ chain in {{ type nat hook prerouting priority dstnat;
        ip daddr {ash.line[4]} tcp dport 8081 dnat to {ash.device.address}:80; }}; }}""")
    for family, port in ((4, 8080), (6, 8080), (4, 8081)):
        for host in (ash.router, laptop):
            wait_for(lambda: calls(host, family, port), f"{host.folder.name} gets to {port}")
    assert calls(ash.router, 4, 8080) == ROUTER

    config = ash.gateway.config.read_text()
    for wrong, reason in ((["pc"], "a device and a port"), (["toaster", "--tcp", 1], "no device"),
                          (["laptop", "--tcp", "8000-8100"], "only one device"),
                          (["gateway", "--tcp", 8080], "keeps that port"),
                          (["8.8.8.8", "--tcp", 1], "not on the LAN"), (["--remove", 2], "no rule"),
                          (["pc", "--tcp", "1,2", "--port", 3], "only one port"),
                          (["any", "--udp", 1], "one device")):
        assert reason in hopstack(ash.gateway, "forward", *wrong, check=False).stderr
    assert ash.gateway.config.read_text() == config
    assert "No port" in hopstack(ash.gateway, "forward", "--remove", "pc").stdout
    wait_for(lambda: not calls(ash.router, 4, 8080), "it is closed again")
    assert ash.gateway.config.read_text().startswith(before)


@pytest.mark.parametrize("side", ["line", "mesh"])
def test_init_over_ssh_keeps_that_side_open_and_no_login_is_cut(town, side):
    ash, birch = town.home("ash").add_line(), town.home("birch")
    ash.cable_to(birch)
    ash.init()
    client, server = ash.router, ash.line[4]
    if side == "mesh":
        edit(ash.gateway, "allow: []", "allow: [{from: any}]")
        ash.gateway.start()
        birch.start().gateway.wait_to_reach(ash.gateway)
        client, server = birch.gateway, ash.gateway.status()["address"]
    other_login = town.connection(client, ash.gateway, server, 2200)
    own_login = town.connection(client, ash.gateway, server, 22)
    login = {"SSH_CONNECTION": f"{own_login[0].getsockname()[0]} 50000 {server} 22"}
    if side == "line":
        printed = ash.init("--force", env=os.environ | login)
    else:
        ash.gateway.config.write_text(
            ash.gateway.config.read_text().replace("allow: [{from: any}]\n", ""))
        printed = hopstack(ash.gateway, "init", "--keep-login", env=os.environ | login).stdout
        ash.gateway.stop()
    assert "keeps SSH (tcp 22) open" in printed
    assert not hopstack(ash.gateway, "init", "--keep-login", env=os.environ | login).stdout

    ash.gateway.start()
    assert carries(*other_login) and carries(*reversed(own_login))
    town.connection(client, ash.gateway, server, 22)
    with ash.gateway.socket(socket.AF_INET6) as listener, \
            client.socket(own_login[0].family) as caller:
        listener.bind(("::", 2201))
        listener.listen()
        caller.settimeout(1)
        with pytest.raises(TimeoutError):
            caller.connect((server, 2201))


def test_a_device_is_one_in_both_families_and_addresses_have_names(town):
    ash, birch = two_homes(town)
    # As a phone or a laptop does, it hides its MAC.
    ash.device.run("sysctl", "-w", "net.ipv6.conf.eth0.addr_gen_mode=3")
    ip(ash.device, "link set eth0 down", "link set eth0 up")
    ash.plug_in(ash.device, "pc")
    town.serve(ash.device)
    hopstack(ash.gateway, "allow", "birch", "pc", "--tcp", 80)
    wait_for(lambda: ash.device.ipv6 in dig(birch.device, "pc.ash.mesh.internal", "AAAA"),
             "it has an AAAA record")
    wait_for(lambda: seen_as(birch.device, ash.device.ipv6) == birch.device.ipv6, "it is open")

    guest = wait_for(lambda: seen_as(birch.gateway, ash.device.address), "a guest calls")
    node = birch.gateway.status()["address"]
    for asker, address, name in (
            (ash, guest, "birch"), (ash, "198.19.0.1", "ash"), (ash, node, "birch"),
            (ash, lan_address(birch.gateway), "birch"), (ash, lan_address(ash.gateway), "ash"),
            (ash, ash.device.ipv6, "pc.ash"), (birch, ash.device.address, "pc.ash"),
            (birch, ash.device.ipv6, "pc.ash")):
        assert dig(asker.device, "-x", address) == f"{name}.mesh.internal."
    for address in (birch.device.address, birch.device.ipv6, "198.19.7.7",
                    "fd11:2233:4455:6677::9"):
        assert "NXDOMAIN" in ash.device.run("dig", "-x", address).stdout
    assert "arpa" not in town.queries()

    def milliseconds():
        answer = birch.device.run("dig", "nobody.mesh.internal").stdout
        assert "NXDOMAIN" in answer
        return int(answer.split("Query time: ")[1].split()[0])

    first, again = milliseconds(), milliseconds()
    print(f"an unknown name took {first} ms, and then {again} ms")
    assert first < 1000 and again < 500


def test_a_device_stays_online_when_the_prefix_moves_and_follows_at_its_renewal(town):
    ash, birch = two_homes(town)
    old, device = lan_address(birch.gateway), birch.device
    with device.background("udhcpc", "--foreground", "-i", "eth0", "-s", device.folder / "dhcp",
                           "-O", "search", "-F", "pc") as client:
        while "obtained" not in client.stdout.readline():
            pass
        edit(ash.gateway, "ipv4: auto", f"ipv4: {old}/24")
        wait_for(lambda: lan_address(birch.gateway) != old, "birch moves")
        wait_for(lambda: birch.goes_out_by(ash) and birch.resolves_by(ash), "it is still online")
        client.send_signal(signal.SIGUSR1)
        new = lan_address(birch.gateway)[:-1]
        wait_for(lambda: str(addresses_of(device, "eth0", 4)).startswith(f"['{new}"),
                 "it has an address in the new network", limit=20)
        # The client is killed at the end of this block, perhaps before it has added its route.
        wait_for(lambda: old not in addresses_of(birch.gateway, "lan", 4), "the old one has gone")
        birch.wait_to_go_out_by(ash)


@pytest.mark.parametrize("end, lost", [("crash", "identity.key"), ("stop", "*")])
def test_the_prefix_of_a_former_identity_is_deprecated(town, end, lost):
    ash = town.home("ash").add_line().start()
    wait_for((ash.gateway.folder / "state/addresses").exists, "its addresses are stored")
    getattr(ash.gateway, end)()
    for file in (ash.gateway.folder / "state").glob(lost):
        file.unlink()
    ash.gateway.start()
    wait_for(lambda: addresses_of(ash.device, "eth0", 6, "deprecated") == [ash.device.ipv6],
             "the device prefers it no more")
    ash.wait_to_go_out_by(ash, [6])


def test_a_lan_with_the_lines_network_moves_or_is_named(town):
    ash = town.home("ash").add_line()
    ash.init()
    (ash.gateway.folder / "state").mkdir()
    (ash.gateway.folder / "state/lan").write_text("hopstack-lan 1\n192.168.178.0/24\n")
    ash.gateway.start()
    wait_for(lambda: not lan_address(ash.gateway).startswith("192.168.178."), "it moves")
    ash.plug_in(ash.device, "pc").wait_to_go_out_by(ash)
    edit(ash.gateway, "ipv4: auto", "ipv4: 192.168.178.200/25")
    assert both_name(ash.gateway, "overlaps 192.168.178.0/24 on wan", "lan.ipv4")


def test_an_address_that_the_owner_has_set_outlasts_the_daemon(town):
    ash = town.home("ash")
    ip(ash.gateway, "address add 192.168.10.1/24 dev lan")
    ash.start("--announce", "192.168.10.0/24")
    assert lan_address(ash.gateway) == "192.168.10.1"
    ash.gateway.stop()
    assert addresses_of(ash.gateway, "lan", 4) == ["192.168.10.1"]
    assert not addresses_of(ash.gateway, "lan", 6)


def test_a_second_dhcp_server_is_named(town):
    ash = town.home("ash").add_line()
    ip(ash.device, "address add 192.168.1.1/24 dev eth0")
    with ash.device.background(*DNSMASQ, "--dhcp-range=192.168.1.20,192.168.1.99",
                               "--leasefile-ro"):
        wait_for(lambda: ":67" in ash.device.run("ss", "-Hlun").stdout, "it listens")
        ash.init()
        assert "another DHCP server, at 192.168.1.1" in found_by_doctor(ash.gateway)
        assert both_name(ash.gateway.start(), "another DHCP server, at 192.168.1.1", "turn its")


def test_a_full_disk_is_named_and_the_home_goes_on(town):
    ash = town.home("ash").add_line()
    state = ash.gateway.folder / "state"
    state.mkdir()
    run("mount", "-t", "tmpfs", "-o", "size=256k", "none", state)
    town.cleanup.callback(run, "umount", "--lazy", state)
    ash.start().gateway.stop()
    run("cp", "/dev/zero", state / "filler", check=False)
    ash.start().wait_to_go_out_by(ash)
    assert both_name(ash.gateway, "is full", "free some space")
    (state / "filler").unlink()
    wait_for(lambda: not warnings(ash.gateway), "all is stored")


@pytest.mark.parametrize("mistake", ["nmae: x", "allow: [{"])
def test_a_refused_config_is_named_and_the_last_good_one_serves_at_the_next_start(town, mistake):
    ash = town.home("ash").add_line().start()
    gateway, good = ash.gateway, ash.gateway.config.read_text()
    gateway.config.write_text(f"{good}{mistake}\n")
    gateway.reload()
    assert both_name(gateway, "the file is refused: " + str(gateway.config), "mend it")
    gateway.stop()
    assert gateway.run(HOPSTACKD, "--config", gateway.config, "--check", check=False).returncode
    assert ask_for_lease(ash.start().device, "pc")
    assert "is refused" in hopstack(gateway, "status").stdout
    gateway.config.write_text(good)
    gateway.reload()
    wait_for(lambda: not warnings(gateway), "it is mended")


def test_the_stored_addresses_and_config_of_version_1_are_read(town):
    ash = town.home("ash")
    gateway, samples = ash.gateway, ROOT / "tests/compatibility/v1"
    places = f"state_dir: {gateway.folder}\ncontrol_socket: {gateway.socket_path}\n"
    gateway.config.write_text(places + "nmae: x\n")
    (gateway.folder / "config").write_text((samples / "config").read_text().replace(
        "/etc/hopstack/hopstack.yaml", str(gateway.config)) + places)
    (gateway.folder / "addresses").write_text((samples / "addresses").read_text())
    with ash.device.background("timeout", 60, "tcpdump", "-lnvi", "eth0", "icmp6") as capture:
        capture.stdout.readline()
        assert gateway.start().status()["name"] == "kept"
        assert any("fd11:2233:4455:6677::/64" in line and "pref. time 0s" in line
                   for line in capture.stdout)


@pytest.mark.parametrize("is_home", [False, True])
def test_the_other_subnets_of_the_hosts_site_follow_its_default_route(town, is_home):
    ash = town.home("ash").add_line()
    ip(ash.router, "address add fd12:3456:789a:1::1/64 dev inside",
       "address add fd12:3456:789a:2::1/128 dev lo")
    advertise(ash.router, "inside", "fd12:3456:789a:1::/64", router_lifetime=600)
    town.serve(ash.router)
    if is_home:
        ash.start()
    else:
        ash.gateway.configure(["lan"])
        ash.gateway.start()
    for host in (ash.gateway, ash.device)[:1 + is_home]:
        wait_for(lambda: seen_as(host, "fd12:3456:789a:2::1"), "the subnet is reached")
    assert "hop0" in ash.gateway.run("ip", "route", "get", "fd12:3456:789a:100::1").stdout
