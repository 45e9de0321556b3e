"""The appliance in QEMU, with each of its cables a TAP in some network namespace."""

import fcntl
import json
import os
import shutil
import socket
import struct
import subprocess

from harness import run, wait_for
from homes import ip

TUNSETIFF, IFF_TAP, IFF_NO_PI, IFF_MULTI_QUEUE, IFF_VNET_HDR = 0x400454CA, 2, 0x1000, 0x100, 0x4000
ADDRESS = "10.99.0.2"
# By their slots. The first stays with the kernel, for the login.
LOGIN, MESH, LAN, WAN = NICS = [f"enp0s{slot}" for slot in range(4, 8)]
# Without KVM, a boot takes minutes.
PATIENCE = 900
CPU = "qemu64,+ssse3,+sse4.1,+sse4.2,+popcnt,+aes,+pclmulqdq"


def open_tap(host, name, queues):
    flags = IFF_TAP | IFF_NO_PI | IFF_VNET_HDR | (IFF_MULTI_QUEUE if queues > 1 else 0)
    with host.entered():
        descriptors = [os.open("/dev/net/tun", os.O_RDWR) for _ in range(queues)]
    for descriptor in descriptors:
        fcntl.ioctl(descriptor, TUNSETIFF, struct.pack("16sH", name.encode(), flags))
    ip(host, f"link set dev {name} up")
    return descriptors


class Box:
    def __init__(self, variant, image, desk, cables):
        """`cables` has the far host and its interface for each NIC but the first, which leads to
        `desk`."""
        self.variant, self.desk, self.qemu = variant, desk, None
        self.folder = desk.folder
        self.disk, self.console = self.folder / "disk.img", self.folder / "console"
        self.write_disk(image)
        shutil.copy("/usr/share/OVMF/OVMF_VARS_4M.fd", self.folder / "variables")
        run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", self.folder / "key")
        self.taps = [open_tap(desk, "box", 1)] + [open_tap(*end, variant.queues) for end in cables]
        ip(desk, "address add 10.99.0.1/24 dev box")

    def write_disk(self, image):
        run("cp", "--sparse=always", image, self.disk)
        os.truncate(self.disk, 4 << 30)
        # QEMU translates a library anew for each address at which it is mapped.
        partition, entries = f"{self.disk}@@33M", self.folder / "entries"
        run("mcopy", "-o", "-n", "-s", "-i", partition, "::loader/entries", self.folder)
        for entry in entries.iterdir():
            entry.write_text(entry.read_text().rstrip() + " norandmaps mitigations=off\n")
            run("mcopy", "-o", "-i", partition, entry, "::loader/entries")

    def put(self, name, content):
        """As a laptop would, on the disk's first partition."""
        (self.folder / "upload").write_bytes(
            content.encode() if isinstance(content, str) else content)
        run("mcopy", "-o", "-i", f"{self.disk}@@1M", self.folder / "upload", f"::{name}")

    def power_on(self):
        # Within a virtual machine, /dev/kvm may be there and yet be unable to run firmware.
        accelerator = os.environ.get("HOPSTACK_QEMU_ACCEL", "tcg")
        command = [
            "qemu-system-x86_64", "-nodefaults", "-display", "none", "-m", "1024",
            "-machine", "q35,kernel-irqchip=split", "-accel", accelerator, "-cpu", CPU,
            "-smp", str(self.variant.queues), "-serial", f"file:{self.console}",
            "-monitor", f"unix:{self.folder}/monitor,server=on,wait=off",
            "-drive", "if=pflash,format=raw,readonly=on,file=/usr/share/OVMF/OVMF_CODE_4M.fd",
            "-drive", f"if=pflash,format=raw,file={self.folder}/variables"]
        if self.variant.has_iommu:
            command += ["-device", "intel-iommu,intremap=on,caching-mode=on,aw-bits=48"]
        command += ["-drive", f"if=none,id=disk,format=raw,cache=unsafe,file={self.disk}",
                    "-device", "virtio-blk-pci,drive=disk,bootindex=0", "-device", "virtio-rng-pci"]
        for slot, (name, descriptors) in enumerate(zip(NICS, self.taps), 4):
            device = "virtio-net-pci" if name == LOGIN else self.variant.nic
            command += ["-netdev", f"tap,id={name},fds={':'.join(map(str, descriptors))}",
                        "-device", f"{device},netdev={name},addr={slot},romfile="]
        self.console.write_text("")
        self.qemu = subprocess.Popen(["ip", "netns", "exec", self.desk.namespace, *command],
                                     pass_fds=sum(self.taps, []))
        return self

    def cut_power(self):
        if self.qemu:
            self.qemu.kill()
            self.qemu.wait()
            run("ssh", "-F", "none", "-S", self.folder / "ssh", "-O", "exit", ADDRESS, check=False)

    def close(self):
        self.cut_power()
        for descriptor in sum(self.taps, []):
            os.close(descriptor)

    def wait_until(self, condition, what):
        def holds():
            assert self.qemu.poll() is None, "QEMU has ended"
            return condition()
        return wait_for(holds, what, PATIENCE)

    def shown(self):
        return self.console.read_text(errors="replace")

    def wait_for_prompt(self):
        self.wait_until(lambda: "login:" in self.shown(), "the console has a prompt")
        return self.shown()

    def set_cable(self, nic, is_plugged):
        with socket.socket(socket.AF_UNIX) as monitor:
            monitor.connect(str(self.folder / "monitor"))
            monitor.sendall(f"set_link {nic} {'on' if is_plugged else 'off'}\n".encode())
            with monitor.makefile("rb") as answers:
                while b"set_link" not in answers.readline():
                    pass

    def ssh(self, script):
        return ["ssh", "-F", "none", "-i", self.folder / "key", "-o", "BatchMode=yes",
                "-o", "ConnectTimeout=30", "-o", "ServerAliveInterval=10",
                "-o", "ControlMaster=auto", "-o", f"ControlPath={self.folder}/ssh",
                "-o", "ControlPersist=60",
                "-o", "StrictHostKeyChecking=accept-new", "-o", "LogLevel=ERROR",
                "-o", f"UserKnownHostsFile={self.folder}/hosts", f"root@{ADDRESS}", script]

    def sh(self, script, **options):
        return self.desk.run(*self.ssh(script), timeout=PATIENCE, **options)

    def upload(self, file, to):
        with open(file, "rb") as source:
            self.sh(f"cat >{to}", stdin=source)

    def ask(self, question):
        return json.loads(self.sh(f"hopstack {question} --json").stdout)

    def wait_for_daemon(self):
        self.wait_until(lambda: self.sh("hopstack status", check=False).returncode == 0,
                        "the daemon answers")
        return self.ask("status")

    def edit_config(self, **settings):
        """The config is in JSON, which is YAML too."""
        path = "/etc/hopstack/hopstack.yaml"
        config = json.loads(self.sh(f"cat {path}").stdout) | settings
        self.sh(f"cat >{path}",
                input=json.dumps({key: value for key, value in config.items()
                                  if value is not None}))

    def reload(self, **settings):
        self.edit_config(**settings)
        self.sh("systemctl reload hopstack")
