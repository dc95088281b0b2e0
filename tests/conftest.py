import os
import sys
from pathlib import Path

import pytest

# The README's command installs no bytecode, so without a cache each new process compiles astropy.
sys.dont_write_bytecode = False
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# BLAS's idle threads spin, on the cores that the other workers need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_configure(config):
    """Leave out the slow tests, unless the command chooses tests of its own."""
    if not (config.option.file_or_dir or config.option.keyword or config.option.markexpr):
        config.option.markexpr = "not slow"


@pytest.fixture(scope="session")
def data():
    """The folder of real spectra. Tests that ask for it are skipped where there is none."""
    folder = os.environ.get("PCAZ_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("PCAZ_DATA does not name a folder of real spectra")
    return Path(folder)
