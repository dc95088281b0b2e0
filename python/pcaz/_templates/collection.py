"""The template sets that are fitted together, and their loading and saving."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import is_dataclass
from functools import cached_property
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np

from .._base.errors import UsageError
from .._base.paths import as_path
from .data import BUNDLED, TemplateSet
from .file import is_own, opened, read_sets, write_sets


class Templates:
    """Template sets that compete for each spectrum. Index it by a set's name or number."""

    def __init__(self, sets: Iterable[TemplateSet]) -> None:
        self._sets = tuple(sets)
        if not self._sets or not all(isinstance(each, TemplateSet) for each in self._sets):
            raise UsageError("templates need at least one TemplateSet, and nothing else")
        names = [each.name for each in self._sets]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise UsageError(f"two template sets are named {repeated[0]}: give one another name")

    @classmethod
    def load(cls, *paths: str | os.PathLike[str]) -> Templates:
        """The sets in these files or, with no path, the bundled ones.

        A file is pcaz's own, redrock's rrtemplate-*.fits or SDSS's spEigen*.fits.
        """
        return cls(each for path in paths or [BUNDLED] for each in _sets_in(as_path(path)))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write all the sets to one FITS file."""
        write_sets(self._sets, os.fspath(path), overwrite)

    def export_redrock(
        self, folder: str | os.PathLike[str], *, overwrite: bool = False
    ) -> list[Path]:
        """Write each set to `folder` as an rrtemplate-*.fits for redrock, and return the paths."""
        from .export import export_redrock

        return export_redrock(self._sets, self.checksum, Path(folder), overwrite)

    @cached_property
    def checksum(self) -> str:
        """A digest of all that affects a fit, the same before and after saving."""
        digest = hashlib.sha256()
        for each in self._sets:
            for name, value in vars(each).items():
                if name in ("history", "eigenvalues", "total_power", "n_inputs"):
                    continue
                is_group = is_dataclass(value) and not isinstance(value, type)
                for part in vars(value).values() if is_group else [value]:
                    is_array = isinstance(part, np.ndarray)
                    digest.update(
                        np.ascontiguousarray(part).data if is_array else repr(part).encode()
                    )
        return digest.hexdigest()[:16]

    def __iter__(self) -> Iterator[TemplateSet]:
        return iter(self._sets)

    def __len__(self) -> int:
        return len(self._sets)

    def __getitem__(self, key: int | str) -> TemplateSet:
        if isinstance(key, str):
            return {each.name: each for each in self._sets}[key]
        return self._sets[key]

    def __repr__(self) -> str:
        return "\n".join(map(repr, self._sets))


def _sets_in(path: str) -> list[TemplateSet]:
    if is_own(path):
        return read_sets(path)
    with opened(path) as hdus:
        if "PCAZTMPL" not in hdus[0].header:
            from .foreign import read_foreign

            return read_foreign(hdus, path)
        with NamedTemporaryFile() as unpacked:  # it is packed in a way that only astropy knows
            hdus.writeto(unpacked.name, output_verify="ignore")
            return read_sets(unpacked.name, path)
