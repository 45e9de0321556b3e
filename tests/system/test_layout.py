"""Includes point one way, and each program holds only what is its own."""

import shutil

import pytest
from harness import HOPSTACK, ROOT, run


@pytest.mark.parametrize("file, included, is_allowed", [
    ("controlplane/mesh/links/link.h", "controlplane/mesh/keys/identity.h", True),
    ("controlplane/mesh/routing/ssr/ring.h", "controlplane/mesh/routing/protocol.h", True),
    ("tools/daemon/daemon.cc", "controlplane/api/views.h", True),
    ("controlplane/mesh/keys/identity.h", "controlplane/mesh/links/link.h", False),
    ("controlplane/mesh/links/link.h", "controlplane/config/config.h", False),
    ("controlplane/mesh/links/link.h", "dataplane/forward/tables.h", False),
    ("dataplane/edge/edge.h", "controlplane/mesh/node.h", False),
    ("controlplane/mesh/routing/ssr/ring.h", "controlplane/mesh/routing/cluster/cluster.h", False),
    ("controlplane/api/views.h", "tools/daemon/ports.h", False),
    ("controlplane/host/host.h", "controlplane/api/views.h", False),
    ("controlplane/host/host.h", "dataplane/edge/flow.h", False),
    ("tools/daemon/daemon.cc", "tools/cli/commands.h", False),
    ("tools/cli/main.cc", "dataplane/lcore/dataplane.h", False),
    ("tools/cli/main.cc", "tools/lab/sim/network.h", False),
    ("tools/cli/main.cc", "tools/daemon/daemon.h", False),
    ("proto/wire/frame.h", "../../controlplane/node.h", False),
    ("controlplane/new_folder/new.h", "proto/base/bytes.h", False),
])
def test_an_include_may_point_only_to_a_lower_layer(tmp_path, file, included, is_allowed):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(f'#include <vector>\n#include "{included}"\n')
    done = run(ROOT / "tools/check_includes.py", file, cwd=tmp_path, check=False)
    assert (done.returncode == 0, f"{file}:2:" in done.stderr) == (is_allowed, not is_allowed)


def test_the_operators_program_links_no_dpdk():
    assert "librte_" in run("ldd", f"{HOPSTACK}-lab").stdout
    assert "librte_" not in run("ldd", HOPSTACK).stdout


@pytest.mark.parametrize("command", ["lab", "sim", "compare", "export", "bench"])
def test_the_labs_commands_are_handed_over_or_say_what_to_install(tmp_path, command):
    assert f"Usage: hopstack {command} " in run(HOPSTACK, command, "--help").stdout
    assert run(HOPSTACK, "--help", command).stdout == run(HOPSTACK, command, "--help").stdout
    alone = shutil.copy(HOPSTACK, tmp_path)
    done = run(alone, command, "--help", check=False, env={"PATH": str(tmp_path)})
    assert done.returncode == 1 and "install the package hopstack-lab" in done.stderr
    assert f"\n  {command} " in run(alone, "--help").stdout
