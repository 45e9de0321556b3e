"""The lint's check that includes point one way."""

import pytest
from harness import ROOT, run


@pytest.mark.parametrize("file, included, is_allowed", [
    ("controlplane/links/link.h", "controlplane/keys/identity.h", True),
    ("controlplane/routing/ssr/ring.h", "controlplane/routing/protocol.h", True),
    ("tools/daemon/daemon.cc", "tools/daemon/api/views.h", True),
    ("controlplane/keys/identity.h", "controlplane/links/link.h", False),
    ("controlplane/links/link.h", "controlplane/config/config.h", False),
    ("controlplane/links/link.h", "dataplane/forward/tables.h", False),
    ("dataplane/edge/edge.h", "controlplane/node.h", False),
    ("controlplane/routing/ssr/ring.h", "controlplane/routing/cluster/cluster.h", False),
    ("tools/daemon/daemon.cc", "tools/cli/output.h", False),
    ("tools/cli/main.cc", "tools/daemon/daemon.h", False),
    ("proto/wire/frame.h", "../../controlplane/node.h", False),
    ("controlplane/new_folder/new.h", "proto/base/bytes.h", False),
])
def test_an_include_may_point_only_to_a_lower_layer(tmp_path, file, included, is_allowed):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(f'#include <vector>\n#include "{included}"\n')
    done = run(ROOT / "tools/check_includes.py", file, cwd=tmp_path, check=False)
    assert (done.returncode == 0, f"{file}:2:" in done.stderr) == (is_allowed, not is_allowed)
