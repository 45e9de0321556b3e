"""Invitations and revocation, with real daemons."""

import os
import pty
import shutil
import signal
import subprocess

from harness import HOPSTACK, ROOT, run, wait_for
from homes import ip, join
from new_homes import hopstack, init_home, invitation_from, warnings


def make_home(daemon, *flags):
    ip(daemon, "link add lan type veth peer name device", "link set lo up")
    init_home(daemon, *flags)
    return daemon.start()


def members(gateway):
    return {row["name"]: row["state"] for row in gateway.ask("members")["members"]}


def neighbours(gateway):
    return gateway.status()["neighbour_names"]


def test_a_revoked_box_stays_out_and_one_that_was_off_comes_back(make_daemon):
    """ash = birch = cedar, gone beside the first two, and elm beside gone and calling ash."""
    ash, birch, cedar, gone, elm = map(make_daemon, ("ash", "birch", "cedar", "gone", "elm"))
    for near, far in ((ash, birch), (birch, cedar), (ash, gone), (birch, gone), (gone, elm)):
        join(near, f"to-{far.folder.name}", far, f"to-{near.folder.name}")
    join(ash, "wan", elm, "wan")
    ip(ash, "address add 198.51.100.1/24 dev wan")
    ip(elm, "address add 198.51.100.2/24 dev wan")
    make_home(ash, "--listen", 4677)
    for home in (birch, cedar, gone):
        make_home(home, "--join", invitation_from(ash))
    make_home(elm, "--join", invitation_from(ash), "--peer", "198.51.100.1")
    invitation_from(ash)
    wait_for(lambda: list(members(ash).values()).count("present") == 5, "all have joined")
    assert members(ash)[""] == "unused"
    assert "only a founder" in hopstack(birch, "revoke", "gone", check=False).stderr
    assert "knows no ticket" in hopstack(ash, "revoke", "0123456789abcdef", check=False).stderr
    elm.stop()

    ash.wait_to_reach(cedar)
    with ash.background("ping", "-i", 0.01, "-W", 5, cedar.status()["address"]) as ping:
        assert "Revoked" in hopstack(ash, "revoke", "gone", stdin=subprocess.DEVNULL).stdout
        wait_for(lambda: neighbours(ash) == ["birch"] and neighbours(birch) == ["ash", "cedar"]
                 and "another network key" in warnings(birch), "it is out")
        ping.send_signal(signal.SIGINT)
        numbers = [int(line.split("icmp_seq=")[1].split()[0]) for line in ping.stdout
                   if "bytes from" in line]
    assert len(numbers) > 100 and sorted(numbers) == list(range(1, len(numbers) + 1))
    assert members(cedar)["gone"] == "revoked" and "has been revoked" in warnings(gone)

    gone.stop()
    shutil.rmtree(gone.folder / "state")
    gone.start()
    ash.crash()
    elm.start()
    wait_for(lambda: neighbours(elm) == ["gone"], "elm meets the revoked box first")
    ash.start()
    wait_for(lambda: neighbours(elm) == ["ash"] and not neighbours(gone), "elm has caught up")
    elm.wait_to_reach(cedar)


def test_a_second_founder_revokes_a_ticket_that_is_used_twice(make_daemon):
    ash, birch, one, two = map(make_daemon, ("ash", "birch", "one", "two"))
    for far in (ash, one, two):
        join(birch, far.folder.name, far, "eth1")
    make_home(ash)
    (birch.folder / "mail.txt").write_text(f"Hi!\r\n{invitation_from(ash, '--founder')}\r\n",
                                           encoding="utf-16")
    make_home(birch, "--join", birch.folder / "mail.txt")
    ash.stop()
    shared = invitation_from(birch)
    for home in (one, two):
        make_home(home, "--join", shared)
    wait_for(lambda: '"one"' in warnings(birch) and '"two"' in warnings(birch), "it is reported")
    assert hopstack(birch, "members").stdout.count("ticket used twice") == 2

    terminal, its_end = pty.openpty()
    for answer, code in ((b"\n", 1), (b"y\n", 0)):
        os.write(terminal, answer)
        done = hopstack(birch, "revoke", "one", stdin=its_end, check=False)
        assert done.returncode == code and '"two"' in done.stderr
    os.close(terminal)
    os.close(its_end)
    wait_for(lambda: not neighbours(birch), "both are out")
    ash.start()
    wait_for(lambda: neighbours(birch) == ["ash"], "the first founder has caught up")


def test_init_loses_no_founders_key_and_names_what_is_wrong(tmp_path):
    config, key = tmp_path / "hopstack.yaml", tmp_path / "invitation.key"
    init = [HOPSTACK, "init", "--config", config, "--home", "--port", "eth1", "--lan", "eth2"]
    other = (ROOT / "tests/compatibility/v1/invitation.key").read_text()
    for flags, reason in ((["--join", other[:300]], "cut short"), (["--join", other[30:]], "none"),
                          (["--key-file", "-"], "--join")):
        refusal = run(*init, *flags, input=other, check=False).stderr
        assert reason in refusal and other[40:60] not in refusal and not config.exists()
    printed = run(*init).stdout
    first = key.read_text()
    assert first[40:80] not in printed + config.read_text() and key.stat().st_mode & 0o77 == 0
    run(*init, "--force")
    assert key.read_text() == first
    before = config.read_text()
    run(HOPSTACK, "init", "--config", config, "--force", "--join", other)
    assert config.read_text() == before
    assert (key.read_text(), (tmp_path / "invitation.key.old").read_text()) == (other, first)


def test_a_stored_state_is_taken_up_and_a_damaged_one_put_aside(make_daemon):
    home, samples = make_daemon("home"), ROOT / "tests/compatibility/v1"
    state = home.folder / "state"
    state.mkdir()
    for name in ("members", "lan", "leases"):
        shutil.copy(samples / name, state)
    ip(home, "link add eth1 type veth peer name far")
    make_home(home, "--port", "eth1", "--join", samples / "invitation.key")
    wait_for(lambda: home.ask("devices")["devices"], "the leases are read")
    assert home.ask("devices")["devices"][0]["address"] == "10.200.30.77"
    assert home.ask("members")["epoch"] == 2 and members(home)["birch"] == "revoked"
    home.stop()

    for name in ("members", "lan", "leases"):
        (state / name).write_text((samples / name).read_text()[:-12])
    home.start()
    wait_for(lambda: len(list(state.glob("*.damaged"))) == 3, "they are put aside")
    assert home.ask("members")["epoch"] == 1
