import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# The source tree whose manual and C++ example are run. An earlier release's must still work.
EXAMPLES = Path(os.environ.get("PCAZ_EXAMPLES") or ROOT).resolve(strict=True)

compiles_pcaz = pytest.mark.skipif(
    not os.environ.get("PCAZ_BUILD_TESTS"), reason="it compiles pcaz: set PCAZ_BUILD_TESTS=1"
)


def run(*command, cwd=None, **variables):
    """What the command printed. It must succeed, and finds this environment's programs first."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=os.environ | {"PATH": path} | {name: str(value) for name, value in variables.items()},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=1200,
    )
    assert done.returncode == 0, done.stdout[-4000:] + done.stderr[-4000:]
    return done.stdout
