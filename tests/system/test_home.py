"""From bare boxes to three working homes, as their unchanged devices see them."""

import json
import os
import socket

import pytest
from chromium import start_chromium
from harness import HOPSTACK, daemon_maker, run, wait_for
from homes import SERVER, ip, join, mesh_address, seen_as
from new_homes import (NewHomes, ask_for_lease, dig, edit, hopstack, init_home, lan_address,
                       warnings)
from selenium.webdriver.common.by import By


@pytest.fixture(scope="module")
def homes():
    with daemon_maker() as make:
        built = NewHomes(make)
        with built.cleanup:
            yield built.set_up()
            for gateway in (built.ash, built.birch, built.cedar):
                gateway.stop()


def page_at(host, address, *options):
    """The HTTP status, or 000."""
    return host.run("curl", "--silent", "--noproxy", "*", "--max-time", 1, "--output", os.devnull,
                    "--write-out", "%{http_code}", *options, f"http://{address}/",
                    check=False).stdout


def fixed_leases(gateway):
    return [device for device in gateway.ask("devices")["devices"] if device["fixed"]]


def test_a_device_gets_an_address_names_and_the_internet(homes):
    addresses = [lan_address(gateway) for gateway in (homes.ash, homes.birch, homes.cedar)]
    assert len(set(addresses)) == 3
    for device in (homes.nas, homes.phone):
        wait_for(lambda: seen_as(device, "example.org") == "198.51.101.2", "it is on the internet")
        assert dig(device, "example.org", "+tcp") == SERVER[4]
        assert [dig(device, f"{name}.mesh.internal") for name in ("ash", "birch", "cedar")] \
            == addresses
    assert dig(homes.phone, "Birch.mesh.internal", "AAAA", "+tcp") \
        == homes.birch.status()["address"]
    assert dig(homes.phone, "phone.cedar.mesh.internal") == homes.phone.address
    assert homes.phone.ping("ash").returncode == 0
    assert "NXDOMAIN" in homes.phone.run("dig", "nobody.ash.mesh.internal").stdout
    assert not any(map(warnings, (homes.ash, homes.birch, homes.cedar)))


def test_a_device_is_reached_and_named_only_where_it_is_allowed(homes):
    ash, name = homes.ash, "nas.ash.mesh.internal"
    ash.config.write_text(ash.config.read_text().replace("allow: []", "allow: []  # ask first"))
    before = ash.config.read_text()
    assert not dig(homes.phone, name) and not seen_as(homes.phone, homes.nas.address)

    listed = hopstack(ash, "allow", "cedar", "NAS", "--tcp", "80,8000-8010").stdout
    assert listed.splitlines()[1].split()[:3] == ["1", "cedar", "nas"]
    wait_for(lambda: seen_as(homes.phone, name) in (homes.phone.address, mesh_address(homes.phone)),
             "the phone gets in")
    assert not dig(homes.laptop, name) and not seen_as(homes.laptop, homes.nas.address)
    config = ash.config.read_text()
    assert homes.cedar.status()["public_key"] in config and "# ask first" in config
    assert fixed_leases(ash)[0]["address"] == homes.nas.address

    for wrong, reason in ((["nobody", "nas"], "no node"), (["cedar", "toaster"], "no device"),
                          (["cedar", "nas", "--tcp", "web"], "takes ports"),
                          (["--remove", "birch", "nas"], "no rule"), (["cedar"], "a device"),
                          (["--remove", 1, "--tcp", 22], "a device"), (["ash", "nas"], "this home"),
                          (["cedar", "8.8.8.8"], "does not announce")):
        assert reason in hopstack(ash, "allow", *wrong, check=False).stderr
    assert ash.config.read_text() == config

    assert "Nothing but ping" in hopstack(ash, "allow", "--remove", "cedar", "nas").stdout
    wait_for(lambda: not seen_as(homes.phone, homes.nas.address), "it is shut")
    assert set(before.replace("[]", "").split()) <= set(ash.config.read_text().split())


def test_neither_dns_nor_the_page_is_served_to_the_mesh_or_the_uplink(homes):
    ash, lan = homes.ash, lan_address(homes.ash)
    hopstack(ash, "allow", "any", "gateway")
    ip(homes.internet, f"route add {lan} via 198.51.101.2")
    node = ash.status()["address"]
    wait_for(lambda: homes.phone.ping(node).returncode == 0, "the phone has IPv6")
    assert homes.internet.ping(lan).returncode == 0
    for host, address in ((homes.phone, lan), (homes.birch, node), (homes.internet, lan),
                          (homes.internet, "198.51.101.2")):
        for transport in ("+notcp", "+tcp"):
            assert dig(host, "example.org", f"@{address}", transport, "+time=1") is None
        assert page_at(host, f"[{address}]" if ":" in address else address) == "000"
    assert dig(homes.birch, "nas.ash.mesh.internal", f"@{node}", "-p", 4653) == ""
    hopstack(ash, "allow", "--remove", 1)

    assert page_at(homes.nas, "ash.mesh.internal") == page_at(homes.nas, lan) == "200"
    wait_for(lambda: page_at(homes.nas, f"[{node}]") == "200", "it is served over IPv6 too")
    assert page_at(homes.nas, lan, "--header", "Host: elsewhere.example") == "421"
    assert page_at(homes.nas, lan, "--data", "x") == "405"


def test_leases_survive_a_restart_and_dnsmasq_is_started_again(homes):
    birch = homes.birch
    birch.crash()
    birch.start()
    wait_for(lambda: dig(homes.laptop, "laptop.birch.mesh.internal") == homes.laptop.address,
             "the lease is known")
    wait_for(lambda: dig(homes.laptop, "example.org") == SERVER[4], "the uplink is found")
    # The daemon may replace one at any moment, so each of these looks at them only once.
    children = run("ps", "-o", "comm=,uid=", "--ppid", birch.process.pid).stdout.splitlines()
    assert {line.split()[1] for line in children if line.startswith("dnsmasq")} == {"65533"}
    run("pkill", "-KILL", "--parent", birch.process.pid, "dnsmasq")
    before = homes.laptop.address
    assert ask_for_lease(homes.laptop, "laptop") == before
    wait_for(lambda: dig(homes.laptop, "example.org") == SERVER[4] and not warnings(birch),
             "all is well again")


def test_the_page_is_live_fits_a_phone_and_keeps_names_as_text(homes):
    name = "<img src=x onerror=alert(1)>"
    edit(homes.birch, "name: birch", f"name: '{name}'")
    with homes.phone.entered(), start_chromium(
            "no-proxy-server",
            f"host-resolver-rules=MAP cedar.mesh.internal {lan_address(homes.cedar)}") as browser:
        def shows(selector, *words):
            def text():
                return browser.execute_script(
                    "return document.querySelector(arguments[0]).textContent", selector)
            wait_for(lambda: all(word in text() for word in words), f"{selector} has {words}")

        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride",
                                dict(width=360, height=740, deviceScaleFactor=1, mobile=True))
        browser.get("http://cedar.mesh.internal/")
        shows("#internet", "up, through ash")
        shows("#links", f"{name} – ash", "good")
        shows("#devices", "phone", homes.phone.address)
        with homes.phone.background("ping", "-q", "-i", 0.002, "-s", 1300, SERVER[4]):
            shows("#map", "Mbit/s")
        assert not browser.find_elements(By.TAG_NAME, "img") and browser.get_log("browser") == []
        assert browser.execute_script("return document.documentElement.scrollWidth") == 360
        assert all(entry["name"].startswith("http://cedar.mesh.internal/") for entry
                   in browser.execute_script("return performance.getEntriesByType('resource')"))

        ip(homes.ash, "link set dev east down")
        shows("#internet", "is down")
        shows("#homes", "ashno answer")
        shows("#warnings .remedy", "uplink.offer")
        ip(homes.ash, "link set dev east up")
        shows("#internet", "up, through ash")
    assert dig(homes.phone, "img-src-x-onerror-alert-1.mesh.internal") == lan_address(homes.birch)
    edit(homes.birch, f"name: '{name}'", "name: birch")


@pytest.mark.parametrize("name, known_as", [("ignore", "ignore"), ("My_PC", "my-pc"),
                                            ("a,b\nport=0", "device-"), ("any", "device-"),
                                            ("cedar", "device-")])
def test_no_name_of_a_device_breaks_anything(homes, name, known_as):
    cedar, before = homes.cedar, homes.cedar.config.read_text()
    # dnsmasq would keep the name that a known device has had.
    ip(homes.phone, f"link set dev eth0 address 02:00:00:00:00:{sum(name.encode()) % 256:02x}")
    address = ask_for_lease(homes.phone, name)
    wait_for(lambda: address in hopstack(cedar, "devices").stdout, "it is listed")
    hopstack(cedar, "allow", "birch", address)
    device, = fixed_leases(cedar)
    assert device["name"].startswith(known_as) and ask_for_lease(homes.phone, name) == address
    assert dig(homes.laptop, f"{device['name']}.cedar.mesh.internal") == address
    cedar.config.write_text(before)
    cedar.reload()
    wait_for(lambda: not fixed_leases(cedar), "it has reloaded")


def test_the_commands_speak_of_the_home(homes):
    cedar = homes.cedar
    lines = hopstack(cedar, "status").stdout.splitlines()
    assert [line.split()[0] for line in lines[:7]] \
        == ["name", "neighbours", "birch", "lan", "page", "uplink", "open"]
    assert "that of ash" in lines[5] and "rx frames" not in str(lines).lower()
    assert "RX FRAMES" in hopstack(cedar, "status", "--verbose").stdout
    assert "birch" in hopstack(cedar, "neighbors").stdout
    hops = json.loads(hopstack(cedar, "trace", homes.nas.address, "--json").stdout)["hops"]
    assert [hop["name"] for hop in hops] == ["birch", "ash"]
    assert "answer from ash" in hopstack(cedar, "ping", homes.nas.address, "--count", 1).stdout
    assert hopstack(cedar, "resolve", "ash.mesh.internal").stdout.strip() == hops[1]["address"]
    assert "no node announces" in hopstack(cedar, "ping", "10.0.0.9", check=False).stderr
    for words, meant in ((["staus"], "status"), (["lab", "dwon"], "down")):
        done = run(HOPSTACK, *words, check=False)
        assert done.returncode == 2 and f'did you mean "{meant}"' in done.stderr


def test_a_port_that_is_taken_is_named_and_used_once_it_is_free(make_daemon):
    gateway, device = make_daemon("gateway"), make_daemon("device")
    join(gateway, "lan", device, "eth0")
    gateway.cable_to(device, "eth1")
    printed = init_home(gateway, "--port", "eth1", "--announce", "192.168.10.0/24").stdout
    assert "hopstackd --config" in printed and not gateway.socket_path.exists()
    with gateway.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.bind(("", 53))
        gateway.start()
        wait_for(lambda: "another program has port 53" in warnings(gateway), "it warns")
    ip(device, "address add 192.168.10.2/24 dev eth0")
    wait_for(lambda: dig(device, "gateway.mesh.internal", "@192.168.10.1") == "192.168.10.1",
             "it serves DNS")
    wait_for(lambda: "port 53" not in warnings(gateway), "the warning has gone")
    assert "Check that" in hopstack(gateway, "neighbours").stdout


def test_a_home_joins_a_plain_mesh_and_moves_out_of_a_configured_prefix(make_daemon, tmp_path):
    old, home, device = map(make_daemon, ("old", "home", "device"))
    old.cable_to(home, "eth1")
    join(home, "lan", device, "eth0")
    old.configure(["eth1"])
    (tmp_path / "key").write_text(json.loads(old.config.read_text())["network_key"])
    init_home(home, "--port", "eth1", "--key-file", tmp_path / "key")
    first = lan_address(home.start())
    assert "plain network key" in hopstack(home, "invite", check=False).stderr
    old.start()
    wait_for(lambda: hopstack(old, "ping", first, "--count", 1, check=False).returncode == 0,
             "a plain node finds the home")

    old.reconfigure(announce=[f"{first}/16"])
    wait_for(lambda: lan_address(home) != first, "it moves")
    wait_for(lambda: first not in home.run("ip", "address").stdout, "the old address has gone")
    moved = lan_address(home)
    home.stop()
    old.stop()
    assert lan_address(home.start()) == moved
