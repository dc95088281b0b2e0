import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real spectra. Tests that ask for it are skipped where there is none."""
    folder = os.environ.get("PCAZ_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("PCAZ_DATA does not name a folder of real spectra")
    return Path(folder)
