#!/usr/bin/python3
"""Checks that includes point one way. Usage: check_includes.py FILE...

A file may include those of its own folder, and of the folders that LAYERS lists before it.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import PurePath

LAYERS = [
    "proto", "proto/base", "proto/crypto", "proto/wire", "proto/ip", "proto/planes",

    "dataplane/forward", "dataplane/edge", "dataplane/queues", "dataplane", "dataplane/ports",
    "dataplane/sync", "dataplane/stages", "dataplane/lcore",

    "controlplane/runtime", "controlplane/keys", "controlplane/links", "controlplane/paths",
    "controlplane/repair", "controlplane/routing", "controlplane/routing/*",
    "controlplane/sessions",
    "controlplane/directory", "controlplane/members", "controlplane/gateway", "controlplane/home",
    "controlplane", "controlplane/config",

    "tools/pch", "tools/linux",
    "tools/daemon/loop", "tools/daemon/host/view", "tools/daemon/host/routing",
    "tools/daemon/host/firewall", "tools/daemon/host/line", "tools/daemon/host/lan",
    "tools/daemon/host", "tools/daemon/fast_path", "tools/daemon/api",
    "tools/daemon/lan", "tools/daemon",
    "tools/client", "tools/topology", "tools/rig", "tools/sim", "tools/lab", "tools/report",
    "tools/bench", "tools/cli/doctor", "tools/cli/nic", "tools/cli",
]

# The second of each pair is lower, and yet the rest of the first may not include it.
APART = [("controlplane/", "dataplane/"), ("tools/", "tools/daemon/")]


def layer_of(folder: PurePath) -> int | None:
    """The folders that one pattern stands for are of one layer, and may not include each other."""
    return next((number for number, pattern in enumerate(LAYERS)
                 if folder.match(pattern) and len(folder.parts) == len(PurePath(pattern).parts)),
                None)


def objection(file: str, included: str) -> str | None:
    file = str(PurePath(file))
    own, other = PurePath(file).parent, PurePath(included).parent
    if own == other:
        return None
    for user, kept_out in APART:
        if file.startswith(user) and included.startswith(kept_out) \
                and not file.startswith(kept_out):
            return f"{user} is kept apart from {kept_out}"
    own_layer, other_layer = layer_of(own), layer_of(other)
    if own_layer is None or other_layer is None:
        return f"{own if own_layer is None else other} is not among the LAYERS of {sys.argv[0]}"
    return None if other_layer < own_layer else f"{other} is not below {own}"


def faults_in(file: str) -> Iterator[str]:
    with open(file, encoding="utf-8") as lines:
        for number, line in enumerate(lines, 1):
            found = re.match(r'\s*#\s*include\s*(?:"(.+?)"|<((?:proto|\w+plane|tools|tests)/.+?)>)',
                             line)
            if found and (reason := objection(file, found[1] or found[2])):
                yield f"{file}:{number}: {reason}"


def main() -> int:
    faults = [fault for file in sys.argv[1:] for fault in faults_in(file)]
    for fault in faults:
        print(fault, file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
