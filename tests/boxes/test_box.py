"""One box's life, from its first boot on. Each test begins where the one before has ended."""

import itertools
import json
import re
import statistics
from contextlib import ExitStack

import pytest
from box import ADDRESS, LAN, LOGIN, MESH, WAN
from dpdk_homes import Datagrams
from harness import HOPSTACK, run
from homes import SERVER, connect, curl, fetches_file, ip, mesh_address, seen_as
from neighbourhood import CONFIG, KEY
from new_homes import ask_for_lease, dig, give_resolv_conf, init_home, invitation_from, lan_address
from release_2 import package_of_release_2
from variants import package_for

NICS = f"{MESH} {LAN} {WAN}"
# Each boot takes minutes.
on_main_variant = pytest.mark.only_if(condition=lambda variant: variant.is_main)
on_debian_12 = pytest.mark.only_if(
    condition=lambda variant: variant.suite == "bookworm" and variant.has_iommu)


def owners(box):
    return {nic["name"]: nic["owner"] for nic in box.ask("nic list")["nics"]}


def test_the_image_has_no_secret(street):
    table = json.loads(run("sfdisk", "--json", street.image).stdout)["partitiontable"]
    root = f"{street.image}?offset={table['partitions'][2]['start'] * 512}"

    def read(command):
        return run("debugfs", "-R", command, root).stdout

    passwords = [line.split(":")[1] for line in read("cat /etc/shadow").splitlines()]
    assert passwords and all(password[0] in "*!" for password in passwords)
    assert "sshd_config" in read("ls /etc/ssh") and "ssh_host" not in read("ls /etc/ssh")
    assert not read("cat /etc/machine-id") and "identity" not in read("ls /var/lib/hopstack")
    assert "debian-security" in read("cat /etc/apt/sources.list")


@on_main_variant
def test_without_a_config_the_console_says_what_to_do(street):
    shown = street.box.power_on().wait_for_prompt()
    street.box.cut_power()
    assert "put invitation.txt" in shown and "authorized_keys" in shown and MESH in shown


@on_main_variant
def test_power_may_fail_at_any_point_of_the_first_boot(street):
    box = street.box
    box.write_disk(street.image)
    street.write_partition()
    for writes in (1, 4, 10):
        box.power_on()
        for _ in range(writes):
            before = box.disk.stat().st_mtime_ns
            box.wait_until(lambda: box.disk.stat().st_mtime_ns != before or "login:" in box.shown(),
                           "it writes")
        box.cut_power()


def test_it_takes_its_config_from_the_partition_and_fills_the_disk(street):
    box = street.box
    street.write_partition()
    street.address = box.power_on().wait_for_daemon()["address"]
    assert box.sh("systemctl is-system-running --wait").stdout == "running\n"
    assert int(box.sh("df --output=size -m / | tail -1").stdout) > 3000


def test_its_nics_go_to_dpdk(street, variant):
    box = street.box
    if not variant.has_iommu:
        assert "stays a kernel interface" in box.wait_for_prompt()
        street.wait_for_traffic()
        assert "IOMMU is off" in box.sh(f"hopstack nic bind {MESH}", check=False).stderr
        box.sh(f"hopstack nic bind --without-iommu --force {NICS}")
    if variant.queues > 1:
        box.sh(f"hopstack nic bind --queues {variant.queues} {NICS}")
    assert owners(box) == {LOGIN: "kernel", MESH: "dpdk", LAN: "dpdk", WAN: "dpdk"}
    street.wait_for_traffic()
    status = box.ask("status")
    assert (status["memory"], status["lcores"]) == ("hugepages", variant.queues)
    assert not status["warnings"]
    assert all(set(port["features"]) >= variant.features for port in status["ports"])
    box.sh("hopstack doctor")


def test_the_line_reaches_only_the_port_that_the_partition_opens(street):
    def offers_login(address):
        return street.internet.run("curl", "--silent", "--noproxy", "*", "--http0.9",
                                   "--connect-timeout", 2, f"http://{address}:22",
                                   check=False).stdout.startswith("SSH-")

    box, line = street.box, ("198.51.101.2", "[2001:db8:101::2]")
    box.wait_until(lambda: all(map(offers_login, line)), "SSH answers on the line")
    box.reload(uplink=CONFIG["uplink"] | {"open": []})
    box.wait_until(lambda: not any(map(offers_login, line)), "it is closed")
    box.reload(**CONFIG)


def test_its_own_programs_resolve_names_by_its_line_or_a_neighbours(street):
    box, birch, numbers = street.box, street.birch, itertools.count()

    def looks_up(name):
        return box.sh(f"getent ahosts {name}", check=False).stdout.split()

    def resolves_by(line):
        name = f"name{next(numbers)}.example.net"
        return SERVER[4] in looks_up(name) and f"{name} from {line}" in street.queries.read_text()

    box.reload(lan={"interface": LAN, "ipv4": "192.168.1.1/24", "dns": True})
    box.wait_until(lambda: birch.status()["address"] in looks_up("birch.mesh.internal"),
                   "a name of the mesh resolves")
    assert resolves_by("198.51.101.2")

    connect(birch, street.internet, "birch", 102)
    birch.reconfigure(uplink={"offer": "wan", "dns": True})
    box.set_cable(WAN, False)
    box.reload(uplink=CONFIG["uplink"] | {"use": True})
    box.wait_until(lambda: box.ask("status")["internet"]["name"] == "birch", "it borrows")
    box.wait_until(lambda: resolves_by("198.51.102.2"), "names go through birch")

    box.set_cable(WAN, True)
    box.reload(**CONFIG)
    ip(birch, "link delete wan")
    birch.reconfigure(uplink={"use": True})
    street.wait_for_traffic()


@pytest.mark.parametrize("offloads", [False, True])
def test_traffic_stays_on_the_lcores(street, variant, offloads):
    box = street.box
    flag = "" if offloads else "--no-offloads"
    box.sh(f"hopstack nic bind --queues {variant.queues} {flag} {NICS}")
    street.wait_for_traffic()
    assert offloads or not any("rx-checksum" in port["features"]
                               for port in box.ask("status")["ports"])
    for host, address in ((street.laptop, "192.168.2.2"), (street.far, mesh_address(street.laptop)),
                          (street.laptop, SERVER[4]), (street.far, SERVER[6])):
        before = box.ask("status")["fast_path"]["lcore_packets"]
        assert fetches_file(host, address)
        assert box.ask("status")["fast_path"]["lcore_packets"] > before + 1000
    # The window fits into the NIC's ring, in which it waits while the emulator stands still.
    with Datagrams(street.laptop, street.far, "192.168.2.2", window=100) as flow:
        box.wait_until(lambda: any(row["protocol"] == "udp" and row["packets"] > 100
                                   for row in box.ask("flows")["flows"]), "it is on the lcores")
        assert flow.all_have_come_in_order()


def test_an_idle_lcore_sleeps_until_a_frame_comes(street, variant, capsys):
    box = street.box

    def round_trips(host, address):
        def median(count, interval):
            times = host.run("ping", "-n", "-c", count, "-i", interval, address).stdout
            return statistics.median(map(float, re.findall(r"time=([\d.]+)", times)))
        busy, idle = median(500, 0.002), median(21, 0.3)
        return f"{idle:.2f} ms from idle, {busy:.2f} ms busy"

    # Birch's polls of the uplink would keep the link busy.
    street.birch.reconfigure(uplink={})
    through_box = round_trips(street.laptop, "192.168.2.2")
    # The emulator itself is slow to wake, which shows on the NIC that Linux has kept.
    to_linux = round_trips(box.desk, ADDRESS)
    wakings = int(box.sh("""
        count() { cat $(grep -l lcore /proc/$(pidof hopstackd)/task/*/comm | sed s/comm/status/) |
            awk '/^voluntary/ { sum += $2 } END { print sum }'; }
        before=$(count); sleep 3; echo $(($(count) - before))""").stdout) / 3
    street.birch.reconfigure(uplink={"use": True})
    with capsys.disabled():
        print(f"\nping: {through_box}; {wakings:.0f} wakings/s. Of the box's Linux: {to_linux}")
    # An lcore that polls naps for 10 ms at most.
    assert wakings < 50 or "rx-interrupt" not in variant.features


def test_a_pulled_cable_is_noticed_and_comes_back(street):
    box = street.box
    for nic in (MESH, LAN):
        for state in ("down", "up"):
            box.set_cable(nic, state == "up")
            box.wait_until(lambda: (nic, state) in [(port["name"], port["state"])
                                                    for port in box.ask("status")["ports"]],
                           f"{nic} is {state}")
    street.wait_for_traffic()


@on_main_variant
def test_each_key_that_can_be_reloaded_is(street):
    box, birch = street.box, street.birch

    def takes_effect(condition, **settings):
        before = json.loads(box.sh("cat /etc/hopstack/hopstack.yaml").stdout)
        box.reload(**settings)
        box.wait_until(condition, f"{settings} counts")
        box.reload(**{key: before.get(key) for key in settings})
        street.wait_for_traffic()

    def is_shut(host, address):
        return lambda: not seen_as(host, address)

    def resolves(name):
        return birch.run(HOPSTACK, "resolve", name, "--socket", birch.socket_path,
                         check=False).returncode == 0

    def runs_radvd():
        return box.sh("pgrep radvd", check=False).returncode == 0

    other = "another key for the boxes alone"
    process = box.sh("pidof hopstackd").stdout
    takes_effect(lambda: resolves("crate"), name="crate")
    takes_effect(lambda: not resolves("box"), publish_name=False)
    takes_effect(lambda: birch.drops("wrong_key") > 0
                 and not box.ask("status")["drops"]["wrong_key"],
                 network_key=other, network_key_file=None, also_accept_key=KEY, rekey_after="2s")
    takes_effect(is_shut(street.far, "192.168.1.2"), allowed_peers=[])
    takes_effect(is_shut(street.far, "192.168.1.2"), allow=[])
    takes_effect(is_shut(street.far, "192.168.1.2"), announce=[])
    takes_effect(is_shut(street.laptop, "192.168.2.2"), accept_routes=False)
    takes_effect(is_shut(street.far, SERVER[4]), uplink=None)
    takes_effect(lambda: "198.18.0.1" in box.sh("ip address show hop0").stdout,
                 guest_prefix="198.18.0.0/16")
    takes_effect(lambda: not box.ask("status")["fast_path"]["on"], fast_path=False)
    assert box.sh("pidof hopstackd").stdout == process

    # A node that has started with no more than PCI ports can still come to have a LAN.
    box.edit_config(lan=None, announce=None, uplink=None, accept_routes=None)
    box.sh("systemctl restart hopstack")
    assert not runs_radvd()
    box.reload(**CONFIG)
    street.wait_for_traffic()
    assert runs_radvd() and not box.ask("status")["warnings"]


def test_it_comes_back_after_a_kill(street):
    box = street.box
    box.sh("kill -9 $(pidof hopstackd)")
    box.wait_until(lambda: box.sh("systemctl show -p NRestarts hopstack").stdout == "NRestarts=1\n",
                   "systemd starts it again")
    street.wait_for_traffic()


@on_debian_12
def test_a_binding_with_which_the_daemon_cannot_start_is_undone(street):
    box = street.box
    before = box.sh("cat /etc/hopstack/nics.yaml").stdout
    assert "as they were" in box.sh(f"hopstack nic bind --queues 4 {MESH}", check=False).stderr
    assert box.sh("cat /etc/hopstack/nics.yaml").stdout == before
    street.wait_for_traffic()


@pytest.mark.only_if(condition=lambda variant: variant.is_main or not variant.has_iommu)
def test_it_comes_back_after_a_reboot(street):
    box = street.box
    boot = box.sh("cat /proc/sys/kernel/random/boot_id").stdout
    box.sh("reboot", check=False)
    box.wait_until(lambda: box.sh("cat /proc/sys/kernel/random/boot_id", check=False).stdout
                   not in ("", boot), "it has booted again")
    assert box.wait_for_daemon()["address"] == street.address and owners(box)[MESH] == "dpdk"
    street.wait_for_traffic()


@on_main_variant
def test_a_nic_goes_back_and_the_one_in_use_is_refused(street, variant):
    box = street.box
    for wrapper, login in (("", "your login"), ("exec env -i", "an SSH login")):
        assert login in box.sh(f"{wrapper} /usr/bin/hopstack nic bind {LOGIN}", check=False).stderr
    box.sh(f"hopstack nic unbind {WAN}")
    assert owners(box)[WAN] == "kernel"
    street.wait_for_traffic()
    assert "carries the default route" in box.sh(f"hopstack nic bind {WAN}", check=False).stderr
    box.sh(f"hopstack nic bind --force --queues {variant.queues} {WAN}")
    assert owners(box)[WAN] == "dpdk"
    street.wait_for_traffic()


@on_main_variant
def test_power_may_fail_while_files_are_written(street):
    box = street.box
    with box.desk.background(*box.ssh(f"""systemctl stop hopstack
            while hopstack nic bind --queues {box.variant.queues} {NICS}; do :; done""")) as writer:
        for _ in range(30):
            assert "is DPDK's now" in writer.stdout.readline()
        box.cut_power()
    # A config with a mistake on the partition does not replace the one that works.
    box.put("hopstack.yaml.txt", json.dumps(CONFIG | {"lan": "no such/name"}))
    assert box.power_on().wait_for_daemon()["address"] == street.address
    assert "is not used: hopstackd: hopstack.yaml:1" in box.wait_for_prompt()
    assert owners(box)[LAN] == "dpdk"
    street.wait_for_traffic()


@on_main_variant
def test_a_new_kernel_finds_its_way_to_the_boot_loader(street):
    listing = street.box.sh("""rm -r /boot/efi/loader/entries/* /boot/efi/hopstack/*
        run-parts --arg=$(uname -r) --arg=/boot/vmlinuz-$(uname -r) --regex=systemd-boot \\
            /etc/kernel/postinst.d >&2; cat /boot/efi/loader/entries/*""").stdout
    assert "intel_iommu=on" in listing and "initrd" in listing


@on_main_variant
def test_an_invitation_on_the_partition_makes_a_home(street):
    box, birch = street.box, street.birch
    box.sh("sync")
    box.cut_power()
    birch.stop()
    init_home(birch, "--force", "--port", "eth1")
    run("mdel", "-i", f"{box.disk}@@1M", "::hopstack.yaml.txt", f"::{LAN}.network")
    box.put("Invitation.txt", (invitation_from(birch.start()) + "\r\n").encode("utf-16"))
    box.put("init.txt", f"--name 'The Box' --port {MESH} --lan {LAN}\r\n"
                        f"--offer-uplink {WAN} --check-uplink {SERVER[4]}\r\n")
    box.power_on().wait_for_daemon()
    box.wait_until(lambda: birch.status()["internet"]["name"] == "The Box", "it has joined")
    with ExitStack() as cleanup:
        give_resolv_conf(street.laptop, cleanup)
        ask_for_lease(street.laptop, "laptop")
        box.wait_until(lambda: dig(street.laptop, "birch.mesh.internal") == lan_address(birch),
                       "names resolve")
        assert "status.js" in curl(street.laptop, "the-box.mesh.internal", "").stdout
    assert fetches_file(street.laptop, SERVER[4]) and not box.ask("status")["warnings"]


@pytest.mark.only_if(condition=lambda variant: variant.suite == "bookworm" and variant.has_iommu
                     or variant.is_main)
def test_mistakes_and_deleted_files_leave_a_home_as_it_is(street):
    """The set-up runs as at a boot, with folders of this test's in place of the box's own."""
    def boot(*changes):
        return street.box.sh(f"""mkdir -p /root/trial && cd /root/trial && mkdir -p boot etc stamps
            {'; '.join(changes)}
            unshare --mount sh -c 'mount --bind boot /boot/hopstack; mount --bind etc /etc/hopstack
                mount --bind stamps /var/lib/hopstack-appliance
                sed "/^  \\(bind_nics\\|leave_mesh.*\\)$/d; s/^if hopstackd.*then$/& :/" \\
                    /usr/local/sbin/hopstack-appliance | bash'
            cat etc/hopstack.yaml""").stdout

    home = f"lan:\n  interface: {LAN}"
    said = boot("cp /etc/hopstack/nics.yaml etc",
                f"echo '--port {MESH} --lan {LAN}  # as labelled' >boot/init.txt",
                f"echo '--wan {WAN} --open 22' >>boot/init.txt")
    assert home in said and "Keep a copy" in said
    assert f"own: {WAN}" in said and re.search(r"open:\W+tcp: \[?22", said)
    for mistake, cause in (("--lan enp9s9", "no NIC named enp9s9"),
                           ("--name Bob\\'s", "quotation")):
        said = boot(f"echo {mistake} >boot/init.txt")
        assert home in said and cause in said
    said = boot("rm boot/init.txt", "echo 'nmae: x' >>etc/hopstack.yaml")
    assert home in said and "hopstack.yaml.refused" in said


@on_debian_12
def test_slow_links_are_measured_beside_cake(street, capsys):
    street.box.sh("systemctl stop hopstack")
    report = json.loads(street.box.sh("hopstack bench slow --only latency --peers kernel,cake "
                                      "--repeats 2 --json").stdout)
    street.box.sh("systemctl start hopstack")
    with capsys.disabled():
        for row in report["figures"]:
            print("\n{measure}, {program}: {median:.1f} ({min:.1f} to {max:.1f}) {unit}"
                  .format(**row), end="")
    assert "cake" in {row["program"] for row in report["figures"]} and not report["skipped"]


@on_debian_12
def test_release_2_is_upgraded_with_its_address(street, variant):
    box = street.box
    box.upload(package_of_release_2(), "/root/old.deb")
    box.upload(package_for(variant.suite), "/root/new.deb")
    # Release 2 knows no `open`.
    box.edit_config(uplink={key: CONFIG["uplink"][key] for key in ("offer", "check")})
    box.sh("systemctl stop hopstack; rm /var/lib/hopstack/*")
    box.sh("dpkg --install --force-confold old.deb && systemctl restart hopstack")
    old = box.wait_for_daemon()
    box.sh("dpkg --install --force-confold new.deb")
    new = box.wait_for_daemon()
    assert (old["version"], new["address"]) == ("0.2.0", old["address"])
    assert new["version"] != "0.2.0"
    street.wait_for_traffic()
