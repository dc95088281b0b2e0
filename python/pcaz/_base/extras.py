"""Importing what only an extra installs."""

from __future__ import annotations

import importlib
from typing import Any

from .errors import UsageError


def import_extra(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except (ImportError, RuntimeError) as error:  # mpi4py raises the second with no MPI library
        cause = str(error).partition("\n")[0]
        raise UsageError(
            f'{purpose} needs the extra "{extra}": in pcaz\'s source folder, run'
            f' pip install ".[{extra}]" ({cause})'
        ) from None
