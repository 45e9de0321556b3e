"""The daemon of the first release, built from its commit."""

import os
import platform
import subprocess

import pytest
from harness import ROOT, run

COMMIT = "3f0ecb89f85910e7cefec6770914771977e7ee53"
FOLDER = ROOT / "build/release-1"


def hopstackd_of_release_1():
    """The first call takes some minutes. The program is then kept."""
    program = FOLDER / "build/hopstackd"
    if program.exists():
        return program
    unpack_release_1()
    if not (FOLDER / "build/build.ninja").exists():
        run("meson", "setup", "build", "-Dunity=on", "-Dunity_size=100", "-Doptimization=0",
            "-Dwerror=false", cwd=FOLDER)
    run("ninja", "-C", "build", "-j", 2, "hopstackd", cwd=FOLDER, timeout=1800)
    return program


def package_of_release_1():
    package = FOLDER.parent / "hopstack_0.1.0_amd64.deb"
    if not package.exists():
        unpack_release_1()
        run("dpkg-buildpackage", "--build=binary", "--no-sign", cwd=FOLDER, timeout=3000,
            env=os.environ | {"DEB_BUILD_OPTIONS": f"noopt parallel={os.cpu_count()}"})
    return package


def unpack_release_1():
    if platform.freedesktop_os_release().get("VERSION_CODENAME") != "bookworm":
        pytest.skip("release 1 builds only on Debian 12")
    if run("git", "-C", ROOT, "cat-file", "-e", COMMIT, check=False).returncode != 0:
        pytest.skip("this is no clone with the commit of release 1")
    FOLDER.mkdir(exist_ok=True)
    sources = subprocess.run(["git", "-C", ROOT, "archive", COMMIT], stdout=subprocess.PIPE,
                             check=True).stdout
    subprocess.run(["tar", "-x", "-C", FOLDER], input=sources, check=True)
