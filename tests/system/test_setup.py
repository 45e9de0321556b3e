"""From a package or a fresh clone to traffic: `init`, `doctor` and systemd's protocol."""

import json
import shlex
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
from harness import HOPSTACK, HOPSTACKD, ROOT, run, wait_for
from packing import pack_programs_in


@pytest.fixture(scope="module")
def built_copy():
    with tempfile.TemporaryDirectory(prefix="hopstack-") as top:
        yield pack_programs_in(Path(top))


class Machine:
    """Runs scripts in a network namespace, with changes to the system's folders kept aside and
    with no way to the sources."""

    def __init__(self, daemon, hidden):
        mounts = ["mount -t tmpfs none /run"]
        for folder in ("usr", "etc", "var"):
            upper, work = daemon.folder / folder, daemon.folder / f"{folder}-work"
            upper.mkdir()
            work.mkdir()
            mounts.append(f"mount -t overlay -o lowerdir=/{folder},upperdir={upper},workdir={work}"
                          f" none /{folder}")
        self.hiding = "; ".join(f"mount -t tmpfs none {shlex.quote(str(path))}" for path in hidden)
        daemon.process = subprocess.Popen(
            ["ip", "netns", "exec", daemon.namespace, "unshare", "--mount", "sh", "-ec",
             "; ".join([*mounts, "echo ready", "exec sleep infinity"])], stdout=subprocess.PIPE)
        assert daemon.process.stdout.readline() == b"ready\n"
        self.entry = ["nsenter", "--mount", "--net", "--target", str(daemon.process.pid)]

    def sh(self, script, **options):
        return run(*self.entry, "bash", "-ec", script, **options)


@pytest.mark.parametrize("install", [
    "dpkg --install {copy}/../hopstack_*.deb",
    "meson install --no-rebuild -C {copy}/build-deb",
])
def test_what_is_installed_carries_traffic(built_copy, make_daemon, install):
    a, b = make_daemon("a"), make_daemon("b")
    a.cable_to(b, "eth1")
    machines = [Machine(daemon, [ROOT, built_copy]) for daemon in (a, b)]
    for machine in machines:
        machine.sh(install.format(copy=built_copy))
        machine.sh(machine.hiding)
    machines[0].sh("hopstack init --name first")
    machines[1].sh("hopstack init --name second --key-file -",
                   input=machines[0].sh("cat /etc/hopstack/network.key").stdout)

    daemons = [subprocess.Popen([*machine.entry, "hopstackd"]) for machine in machines]
    try:
        wait_for(lambda: machines[0].sh("ping -c 1 -W 1 $(hopstack resolve second)", check=False)
                 .returncode == 0, "the first reaches the second")
    finally:
        for daemon in daemons:
            daemon.terminate()
        assert [daemon.wait() for daemon in daemons] == [0, 0]

    for page, word in (("hopstack", "subscribe"), ("hopstackd", "SIGHUP"),
                       ("hopstack.yaml", "uplink")):
        assert word in machines[0].sh(f"zcat -f /usr/share/man/man?/{page}.[158]*").stdout
    assert machines[0].sh("""source /usr/share/bash-completion/completions/hopstack
        COMP_WORDS=(hopstack lab cut --si); COMP_CWORD=3; _hopstack; echo "${COMPREPLY[@]}"
        """).stdout.split()[-1] == "--silent"
    verdict = machines[0].sh("systemd-analyze security --offline=true --threshold=30"
                             " /lib/systemd/system/hopstack.service")
    assert "hopstack.service" in verdict.stdout
    machines[0].sh("systemd-analyze verify --man=no /lib/systemd/system/hopstack.service")


def test_the_daemon_runs_with_the_units_capabilities_and_tells_systemd(make_daemon):
    unit = (ROOT / "tools/packaging/hopstack.service.in").read_text()
    allowed = next(line for line in unit.splitlines() if line.startswith("CapabilityBoundingSet="))
    names = ",".join(f"+{name[4:].lower()}" for name in allowed.split("=")[1].split())
    a, b = make_daemon("a"), make_daemon("b")
    a.cable_to(b, "eth1")
    a.configure(["eth1"], accept_routes=True)
    b.configure(["eth1"], announce=["10.0.0.1"])
    b.run("ip", "address", "add", "10.0.0.1", "dev", "eth1")
    a.wrapper = ["setpriv", "--no-new-privs", f"--bounding-set=-all,{names}"]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(a.folder / "notify"))
        systemd.settimeout(60)
        a.start(NOTIFY_SOCKET=str(a.folder / "notify"), WATCHDOG_USEC="300000")
        assert {systemd.recv(100), systemd.recv(100)} == {b"READY=1", b"WATCHDOG=1"}
    b.start()
    wait_for(lambda: a.ping("10.0.0.1").returncode == 0, "a reaches b's prefix")


def test_init_loses_no_config_and_no_key(tmp_path):
    config = tmp_path / "etc/hopstack.yaml"
    init = [HOPSTACK, "init", "--config", config, "--port", "eth1"]
    assert "is not a prefix" in run(*init, "--announce", "10.0.0.0/40", check=False).stderr
    assert not config.parent.exists()
    printed = run(*init, "--name", "a: b # c", "--offer-uplink", "eth0",
                  "--check-uplink", "::2").stdout
    run(HOPSTACKD, "--config", config, "--check")
    key, first = (config.parent / "network.key").read_text(), config.read_text()
    assert key.strip() not in printed + first

    assert "--force" in run(*init, check=False).stderr
    run(*init, "--force", "--key-file", "-", input="the key of another mesh")
    assert (config.parent / "network.key.old").read_text() == key
    assert (config.parent / "hopstack.yaml.old").read_text() == first


def test_the_doctor_says_what_to_do(make_daemon):
    box, other = make_daemon("box"), make_daemon("other")
    box.cable_to(other, "eth1")
    box.run("ip", "link", "set", "eth1", "mtu", 1300)
    box.configure(["eth1", {"pci": "0000:03:00.0", "twin": "wan0"}], lan="eth1",
                  uplink={"offer": "wan0", "check": "192.0.2.1"})
    sysfs = box.folder / "sys"
    device = sysfs / "bus/pci/devices/0000:03:00.0"
    pages = sysfs / "kernel/mm/hugepages/hugepages-2048kB"
    for folder in (device, pages):
        folder.mkdir(parents=True)
    (device / "class").write_text("0x020000\n")
    (device / "vendor").write_text("0x8086\n")
    (device / "device").write_text("0xffff\n")
    (device / "driver").symlink_to("../../drivers/igb")

    def examine():
        done = box.run("unshare", "--mount", "sh", "-c",
                       f'mount --bind {sysfs} /sys && exec "$@"', "-",
                       HOPSTACK, "doctor", "--config", box.config, "--json", check=False)
        return done.returncode, {row["check"]: row["remedy"]
                                 for row in json.loads(done.stdout)["findings"] if row["remedy"]}

    assert "apt install librte-meta-net" in examine()[1]["driver"]
    (device / "device").write_text("0x1533\n")
    code, remedies = examine()
    assert code == 1
    assert "vm.nr_hugepages" in remedies["hugepages"] and "iommu=on" in remedies["iommu"]
    assert "dpdk-devbind.py --bind vfio-pci 0000:03:00.0" in remedies["driver"]
    assert "ip link set eth1 mtu 1500" in remedies["mtu"]
    assert remedies["offloads"] == "ethtool -K eth1 gro on"

    (sysfs / "kernel/iommu_groups/7").mkdir(parents=True)
    for count in ("free_hugepages", "nr_hugepages"):
        (pages / count).write_text("128\n")
    (device / "driver").unlink()
    (device / "driver").symlink_to("../../drivers/vfio-pci")
    box.run("sh", "-c", f"{remedies['offloads']} && ip link set eth1 mtu 1500")
    assert examine() == (0, {})
