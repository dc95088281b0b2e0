"""Writing a file so that it is whole or absent."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import UsageError, writing


def refuse_to_overwrite(path: str | os.PathLike[str], overwrite: bool) -> None:
    if not overwrite and os.path.lexists(path):
        raise UsageError(f"{path}: it exists already; choose another name, or --overwrite")


@contextmanager
def replacing(path: str | os.PathLike[str], overwrite: bool) -> Iterator[Path]:
    """A draft beside `path`, which takes its place if the block ends without an error."""
    path = Path(path)
    refuse_to_overwrite(path, overwrite)
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name}")
    try:
        with writing(path):
            yield draft
            refuse_to_overwrite(path, overwrite)
            draft.replace(path)
    finally:
        if draft.exists():
            draft.unlink()
