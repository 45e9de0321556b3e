"""Labs and lone daemons for the system tests, driven through the programs as a user would."""

import ctypes
import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
HOPSTACK = ROOT / "build/hopstack"
HOPSTACKD = ROOT / "build/hopstackd"
EXAMPLES = ROOT / "docs/examples"
SHARED = ROOT.parent / "shared"

# The tests that take the `protocol` fixture run once for each.
PROTOCOLS = ["ssr", "cluster", "tunnel-vector", "hybrid"]
ETHER_TYPE = 0x88B5
CLONE_NEWNET = 0x40000000


def run(*command, check=True, timeout=120, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True,
                          timeout=timeout, **options)
    assert not check or done.returncode == 0, f"{command}\n{done.stdout}{done.stderr}"
    return done


def hopstack_json(*arguments):
    return json.loads(run(HOPSTACK, *arguments, "--json").stdout)


def wait_for(condition, what, limit=60):
    """Returns the first true result. The limit only ends a test that has failed."""
    deadline = time.monotonic() + limit
    began = time.monotonic()
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        # Most conditions start programs, which would take the processor from what is awaited.
        time.sleep(min(0.05 + (time.monotonic() - began) / 8, 1))
    return result


class Host:
    """A network namespace, and the daemon in it that answers at `socket_path`."""

    def __init__(self, namespace, socket_path):
        self.namespace = namespace
        self.socket_path = socket_path

    def run(self, *command, **options):
        return run("ip", "netns", "exec", self.namespace, *command, **options)

    @contextmanager
    def background(self, *command, **options):
        process = subprocess.Popen(["ip", "netns", "exec", self.namespace, *map(str, command)],
                                   stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
                                   start_new_session=True, **options)
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    @contextmanager
    def entered(self):
        libc = ctypes.CDLL(None)
        with open("/proc/self/ns/net") as home, open(f"/run/netns/{self.namespace}") as there:
            assert libc.setns(there.fileno(), CLONE_NEWNET) == 0
            try:
                yield
            finally:
                assert libc.setns(home.fileno(), CLONE_NEWNET) == 0

    def socket(self, *arguments):
        with self.entered():
            return socket.socket(*arguments)

    def packet_socket(self, interface, ether_type=ETHER_TYPE):
        made = self.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        made.bind((interface, ether_type))
        made.settimeout(30)
        return made

    def ask(self, question):
        return hopstack_json(question, "--socket", self.socket_path)

    def status(self):
        return self.ask("status")

    def drops(self, reason):
        return self.status()["drops"][reason]

    def links(self):
        return self.ask("neighbours")["neighbours"]

    def link_states(self):
        return {link["name"]: link["state"] for link in self.links()}

    def ping(self, address, *options):
        return self.run("ping", "-n", "-c", 1, "-W", 5, *options, address, check=False)

    def wait_to_reach(self, other, *options):
        address = other.status()["address"]
        wait_for(lambda: self.ping(address, "-W", 0.5, *options).returncode == 0,
                 f"{self.namespace} reaches {other.namespace}")

    def wait_until_listening(self):
        wait_for(lambda: self.run("ss", "-Hltn").stdout, "the server listens")


class LabNode(Host):
    def __init__(self, row):
        super().__init__(row["namespace"], row["socket"])
        self.name = row["name"]
        self.address = row["address"]
        self.folder = Path(row["folder"])

    def pid(self):
        return int((self.folder / "pid").read_text())

    def reload(self, **settings):
        """Replaces keys of the config, or removes those that are None, and sends SIGHUP."""
        config, log = self.folder / "hopstack.yaml", self.folder / "log"
        lines = [line for line in config.read_text().splitlines()
                 if line.split(":")[0] not in settings]
        lines += [f"{key}: {json.dumps(value)}" for key, value in settings.items()
                  if value is not None]
        config.write_text("\n".join(lines))
        before = log.read_text()
        os.kill(self.pid(), signal.SIGHUP)
        return wait_for(lambda: log.read_text()[len(before):], "the daemon has reloaded")


class Lab:
    def __init__(self, name):
        self.name = name
        self.nodes = {}

    def command(self, verb, *arguments, **options):
        return run(HOPSTACK, "lab", verb, "--lab", self.name, *arguments, **options)

    def up(self, rig):
        self.command("up", rig)
        self.nodes = {row["name"]: LabNode(row) for row in self.status()["nodes"]}

    def status(self):
        return json.loads(self.command("status", "--json").stdout)

    def __getitem__(self, name):
        return self.nodes[str(name)]

    def __iter__(self):
        return iter(self.nodes.values())

    def path(self, source, destination):
        lines = self.command("path", source, destination, check=False).stdout.splitlines()
        return lines[0].split()[1::2] if lines else []

    def dump(self):
        for node in self:
            print(f"--- {node.name}\n{(node.folder / 'log').read_text()}")
            for question in (["status", "-v"], ["neighbours"]):
                print(run(HOPSTACK, *question, "--socket", node.socket_path, check=False).stdout)

    def stop_cleanly(self):
        running = [row["name"] for row in self.status()["nodes"] if row["state"] != "stopped"]
        if running:
            self.command("stop", *running)
        for name in running:
            assert (self[name].folder / "log").read_text().endswith("stopped\n"), name


class Daemon(Host):
    """One hopstackd in a namespace of its own, with a config written by the test."""

    def __init__(self, namespace, folder):
        super().__init__(namespace, folder / "control.sock")
        self.folder = folder
        self.config = folder / "hopstack.yaml"
        self.process = None
        self.program = HOPSTACKD
        self.wrapper = []
        self.log_file = None  # the log goes to the test's own output, unless this is set

    def configure(self, ports, **more):
        self.config.write_text(json.dumps({
            "network_key": "the key of the system tests", "ports": ports, "name": self.folder.name,
            "state_dir": str(self.folder / "state"), "control_socket": str(self.socket_path),
            **more}))

    def reconfigure(self, **settings):
        self.config.write_text(json.dumps(json.loads(self.config.read_text()) | settings))
        self.reload()

    def reload(self):
        if self.process:
            self.process.send_signal(signal.SIGHUP)

    def know_hosts(self, lines):
        """Gives the daemon alone this /etc/hosts, and no other way to look a name up."""
        (self.folder / "hosts").write_text(lines + "\n")
        (self.folder / "nsswitch.conf").write_text("hosts: files\n")
        mounts = [f"mount --bind {self.folder / name} /etc/{name}"
                  for name in ("hosts", "nsswitch.conf")]
        self.wrapper = ["sh", "-ec", "; ".join([*mounts, 'exec "$@"']), "-"]

    def start(self, **environment):
        with self.log_file.open("a") if self.log_file else nullcontext() as log:
            self.process = subprocess.Popen(
                ["ip", "netns", "exec", self.namespace, *self.wrapper,
                 self.program, "--config", self.config], env=os.environ | environment, stderr=log)
        asking = [HOPSTACK, "status", "--socket", self.socket_path]
        wait_for(lambda: self.process.poll() is not None
                 or run(*asking, check=False).returncode == 0, "the daemon answers")
        assert self.process.poll() is None
        return self

    def stop(self):
        self.process.terminate()
        assert self.process.wait(timeout=30) == 0

    def crash(self):
        self.process.kill()
        self.process.wait()

    def log(self):
        return self.log_file.read_text()

    def refusal(self):
        done = self.run(HOPSTACKD, "--config", self.config, check=False)
        assert done.returncode == 1
        return done.stderr

    def cable_to(self, other, name):
        run("ip", "link", "add", name, "netns", self.namespace, "type", "veth",
            "peer", "name", name, "netns", other.namespace)


@contextmanager
def daemon_maker():
    """Gives a namespace and a folder for a daemon. The path is short, as a socket's must be."""
    top = Path(tempfile.mkdtemp(prefix="hopstack-"))
    daemons = []

    def make(name):
        (top / name).mkdir()
        daemons.append(Daemon(f"{top.name}-{name}", top / name))
        run("ip", "netns", "add", daemons[-1].namespace)
        return daemons[-1]

    try:
        yield make
    finally:
        for daemon in daemons:
            if daemon.process:
                daemon.crash()
            run("ip", "netns", "delete", daemon.namespace)
        shutil.rmtree(top)
