"""The Debian packages, made of the programs that are built already."""

import os
import shlex
import shutil
from pathlib import Path

from harness import HOPSTACKD, ROOT, run

# Compiling all again would take minutes, and show nothing about the package.
COMPILER_THAT_REUSES_THE_PROGRAMS = f"""#!/bin/sh
for argument; do [ "$last" != -o ] || output=$argument; last=$argument; done
case $output in
  hopstack | hopstackd | hopstack-lab)
    exec cp {shlex.quote(str(Path(HOPSTACKD).parent))}/"$output" . ;;
  *.p/*.o) exec g++ -c -x c++ /dev/null -o "$output" ;;
  *) exec g++ "$@" ;;
esac
"""


def pack_programs_in(folder):
    """Leaves the packages there, and returns the copy of the sources beside it."""
    copy = folder / "hopstack"
    for name in run("git", "ls-files", "-z", "-co", "--exclude-standard", cwd=ROOT) \
            .stdout.split("\0")[:-1]:
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, copy / name, follow_symlinks=False)
    compiler = folder / "compiler"
    compiler.write_text(COMPILER_THAT_REUSES_THE_PROGRAMS)
    compiler.chmod(0o755)
    run("dpkg-buildpackage", "--build=binary", "--no-sign", cwd=copy, timeout=600,
        env=os.environ | {"CXX": str(compiler)})
    return copy
