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

    "controlplane/mesh/runtime", "controlplane/mesh/keys", "controlplane/mesh/links",
    "controlplane/mesh/paths", "controlplane/mesh/repair", "controlplane/mesh/routing",
    "controlplane/mesh/routing/*", "controlplane/mesh/sessions", "controlplane/mesh/delivery",
    "controlplane/mesh/directory", "controlplane/mesh/members", "controlplane/mesh/gateway",
    "controlplane/mesh",

    "controlplane/config",

    "controlplane/host/linux", "controlplane/host/view", "controlplane/host/routing",
    "controlplane/host/firewall", "controlplane/host/line", "controlplane/host/lan",
    "controlplane/host",

    "controlplane/api/client", "controlplane/api", "controlplane/api/page",

    "tools/pch", "tools/command", "tools/daemon",
    "tools/cli/doctor", "tools/cli/nic", "tools/cli",
    "tools/lab/topology", "tools/lab/rig", "tools/lab/sim", "tools/lab/namespaces",
    "tools/lab/report", "tools/lab/bench", "tools/lab",
]

# The second of each pair is lower, and yet the rest of the first may not include it.
APART = [("controlplane/", "dataplane/"), ("tools/", "tools/daemon/"), ("tools/", "tools/cli/"),
         ("tools/cli/", "dataplane/")]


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
