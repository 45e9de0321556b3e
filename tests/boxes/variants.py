"""The boxes that can be tested, and their images."""

import platform
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from harness import ROOT, run
from packing import pack_programs_in


@dataclass(frozen=True)
class Variant:
    suite: str
    nic: str  # QEMU's device
    features: frozenset  # that the daemon is to use of it
    queues: int = 1  # and lcores
    has_iommu: bool = True
    is_main: bool = False  # it also has the tests that depend on no NIC


VIRTIO = "virtio-net-pci,disable-legacy=on,iommu_platform=on"
INTERRUPTS = frozenset({"rx-interrupt", "link-interrupt"})
VARIANTS = {
    "virtio": Variant("trixie", VIRTIO, INTERRUPTS, is_main=True),
    "e1000e": Variant("trixie", "e1000e", frozenset({"rx-checksum"})),
    "vmxnet3": Variant("trixie", "vmxnet3", frozenset({"rx-interrupt"})),
    "queues": Variant("trixie", VIRTIO + ",mq=on,vectors=8", INTERRUPTS, queues=2),
    "debian-12": Variant("bookworm", VIRTIO, INTERRUPTS),
    "no-iommu": Variant("bookworm", "virtio-net-pci,disable-legacy=on", frozenset(),
                        has_iommu=False),
}


def is_current(product, *folders):
    sources = run("git", "ls-files", *folders, cwd=ROOT).stdout.splitlines()
    return product.exists() and all((ROOT / name).stat().st_mtime < product.stat().st_mtime
                                    for name in sources)


def package_for(suite):
    folder = ROOT / "build/packages" / suite
    built = sorted(folder.glob("hopstack_*_amd64.deb"))
    if built and is_current(built[-1], "proto", "dataplane", "controlplane", "tools/*/", "debian"):
        return built[-1]
    if platform.freedesktop_os_release().get("VERSION_CODENAME") == suite:
        with tempfile.TemporaryDirectory(prefix="hopstack-") as top:
            pack_programs_in(Path(top))
            folder.mkdir(parents=True, exist_ok=True)
            return Path(shutil.copy(next(Path(top).glob("hopstack_*.deb")), folder))
    return ROOT / run(ROOT / "tools/package", "--suite", suite, timeout=3600).stdout.strip()


def image_for(suite):
    image, package = ROOT / f"build/hopstack-{suite}.img", package_for(suite)
    if not is_current(image, "tools/image", "tools/packaging") \
            or image.stat().st_mtime < package.stat().st_mtime:
        run(ROOT / "tools/image", "--suite", suite, "--package", package, timeout=3600)
    return image
