"""The files that a command line names."""

import glob
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from .._base import PathLike, as_path, blaming
from .containers.text import decode
from .formats.error_files import flux_file_of


def expand_inputs(inputs: PathLike | Iterable[PathLike]) -> list[str]:
    """Files, from files, folders, globs and `@list.txt`, in the order given.

    Folders, with their subfolders, and globs are sorted by name. A name that matches nothing stays,
    to fail when it is read. An error file is left out when its flux file is there too.
    """
    names = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    paths = [path for name in names for path in _expand(as_path(name), ())]
    present = set(paths)
    return [path for path in paths if flux_file_of(path) not in present]


def _expand(name: str, open_lists: tuple[Path, ...]) -> Iterator[str]:
    if os.path.isdir(name):  # noqa: PTH112 - unlike Path's, these tests never raise
        yield from list(_walk(name)) or [name]
    elif os.path.lexists(name):
        yield name
    elif name.startswith("@"):
        yield from _listed(Path(name[1:]), open_lists)
    elif matches := sorted(glob.glob(os.path.expanduser(name), recursive=True)):  # noqa: PTH111, PTH207
        for match in matches:
            if "**" not in name or not Path(match).is_dir():  # ** finds the folders' files itself
                yield from _expand(match, open_lists)
    else:
        yield name


def _walk(folder: str) -> Iterator[str]:
    for parent, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        prefix = parent.rstrip(os.sep) + os.sep
        yield from (prefix + name for name in sorted(files) if not name.startswith("."))


def _listed(path: Path, open_lists: tuple[Path, ...]) -> Iterator[str]:
    """A list's names are relative to the working folder or, failing that, to the list's own."""
    if path.resolve() in open_lists:
        return
    with blaming(str(path)):
        lines = decode(path.read_bytes()).split("\n")
    for line in lines:
        name = line.strip().strip('"')
        if name and not name.startswith("#"):
            beside = str(path.parent / name)
            if not os.path.lexists(name) and (os.path.lexists(beside) or glob.glob(beside)):  # noqa: PTH207
                name = beside
            yield from _expand(name, (*open_lists, path.resolve()))
