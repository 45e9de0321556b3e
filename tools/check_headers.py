#!/usr/bin/python3
"""Checks that each header compiles alone. Usage: check_headers.py BUILD_FOLDER HEADER...

Most of the time would go into the libraries' headers. So a few of the project's own are
precompiled, and each header starts from the largest of those that it includes anyway.
"""

import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

BASES = [
    "tools/lab/rig/rig.h", "controlplane/mesh/node.h", "controlplane/config/config.h",
    "controlplane/mesh/links/links.h", "controlplane/mesh/runtime/runtime.h",
    "controlplane/config/json.h", "proto/planes/table_update.h", "proto/base/status.h",
    "proto/wire/address.h",
]


@cache
def included_by(header: str) -> frozenset[str]:
    if not os.path.exists(header):  # it is generated
        return frozenset()
    direct = re.findall(r'^#include "(.+)"', Path(header).read_text(), re.MULTILINE)
    return frozenset(direct).union(*map(included_by, direct))


def main() -> int:
    folder, *headers = sys.argv[1:]
    dpdk = subprocess.check_output(["pkg-config", "--cflags-only-I", "libdpdk"], text=True).split()
    # Templates are checked where they are used.
    compiler = ["clang++-19", "-std=c++20", "-w", "-msse4.2", "-fdelayed-template-parsing",
                f"-I{Path.cwd()}", f"-I{folder}", *dpdk]

    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(os.cpu_count()) as pool:
        def stand_in(header: str) -> str:
            source = Path(scratch, header.replace("/", "-"))
            source.write_text(f'#include "{header}"\n')
            return str(source)

        def precompile(base: str) -> str:
            source = stand_in(base)
            subprocess.run([*compiler, "-x", "c++-header", "-fpch-instantiate-templates", source,
                            "-o", f"{source}.pch"], check=True)
            return f"{source}.pch"

        def compiles(header: str) -> bool:
            starts = [["-include-pch", made[base]] for base in BASES if base in included_by(header)]
            return subprocess.run([*compiler, *next(iter(starts), []), "-fsyntax-only", "-x", "c++",
                                   stand_in(header)]).returncode == 0

        made = dict(zip(BASES, pool.map(precompile, BASES)))
        return 0 if all(list(pool.map(compiles, sorted(set(headers) - set(BASES))))) else 1


if __name__ == "__main__":
    sys.exit(main())
