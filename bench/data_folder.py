"""Where the benchmarks find real spectra and templates."""

from __future__ import annotations

import os
from pathlib import Path


def data_path(*parts: str) -> Path:
    """A file or folder under PCAZ_DATA. The program ends with a message if it is not there."""
    folder = os.environ.get("PCAZ_DATA")
    if not folder:
        raise SystemExit("Set PCAZ_DATA to the folder of real spectra and templates.")
    path = Path(folder, *parts)
    if not path.exists():
        raise SystemExit(f"{path} is missing: check PCAZ_DATA.")
    return path
