"""Paths as users give them."""

import os
import re

from .errors import UsageError

PathLike = str | os.PathLike[str]
_ENDING = re.compile(r"(\.[a-z]{2,7})?(\.gz|\.fz)?$", re.IGNORECASE)


def stem(path: str) -> str:
    return _ENDING.sub("", path.rpartition(os.sep)[2], count=1)


def as_path(path: PathLike) -> str:
    if not isinstance(path, str | os.PathLike):
        raise UsageError(f"a path must be text or a Path, not {type(path).__name__}")
    return os.fspath(path)
