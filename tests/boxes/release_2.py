"""The package of release 2, built from its commit."""

import os
import subprocess

import pytest
from harness import ROOT, run

COMMIT = "807f88e6f891ebea59634d86ea00fb5734208c2e"
FOLDER = ROOT / "build/release-2"


def package_of_release_2():
    """The first call takes some minutes. The package is then kept."""
    package = FOLDER.parent / "hopstack_0.2.0_amd64.deb"
    if package.exists():
        return package
    if run("git", "-C", ROOT, "cat-file", "-e", COMMIT, check=False).returncode != 0:
        pytest.skip("this is no clone with the commit of release 2")
    FOLDER.mkdir(exist_ok=True)
    sources = subprocess.run(["git", "-C", ROOT, "archive", COMMIT], stdout=subprocess.PIPE,
                             check=True).stdout
    subprocess.run(["tar", "-x", "-C", FOLDER], input=sources, check=True)
    run("dpkg-buildpackage", "--build=binary", "--no-sign", cwd=FOLDER, timeout=3000,
        env=os.environ | {"DEB_BUILD_OPTIONS": f"noopt parallel={os.cpu_count()}"})
    return package
