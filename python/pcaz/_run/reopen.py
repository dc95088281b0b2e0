"""From rows of results back to their spectra and fits."""

import json
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base import FileError, PcazError, Spectrum, Table, UsageError, ZWarn, __version__
from .._base.fitted import Candidate, candidates_of
from .._fit.fitter import Fitter, model_at, segments_of, with_second
from .._fit.inspection import Inspection
from .._read import ReadOptions, RedshiftTable, read_redshifts
from .._results import Meta
from .._templates.collection import Templates
from .job import digests, prior_in
from .opener import Opener
from .setup import priors_checksum, response_checksum

_SAME_PEAK = 1e-3  # 300 km/s: versions of pcaz may place one peak this far apart
_SAME_PLACE = 1e-4  # 30 km/s: below what a plot would show


@dataclass(frozen=True, repr=False, eq=False)
class Refit(Inspection):
    """A row's spectrum fitted again, with the row as its `result`, and the row's candidates.

    If the fit now prefers another redshift, that is one more candidate, at the end.
    """

    fitter: Fitter
    spectrum: Spectrum


def _is_current(table: Table) -> bool:
    return table.meta.get("PCAZVER") == __version__ and "ZWINDOW" in table.colnames


def version_notice(table: Table) -> str:
    """What to tell of results that this version of pcaz may not reproduce."""
    meta = table.meta
    is_bundled = meta.get("TEMPLATE") == "[]"
    if _is_current(table) and (not is_bundled or meta.get("TEMPLSUM") == Templates.load().checksum):
        return ""
    return (
        "These results come from another version of pcaz. The redshifts are theirs, but the "
        "masks, curves and models are this version's."
    )


def inspect_rows(
    table: Table, rows: Iterable[int], templates: Any = None, drawn: int = 0
) -> Iterator[Refit | str]:
    """For each row, its fit made again or, as text, why that cannot be done.

    `templates` stands in for those that the header names, if they have moved. A candidate that the
    fit no longer finds has no model, unless its rank is `drawn`. Rows in file order are quickest.
    """
    try:
        fitter = _fitter(table, templates)
        priors = _tabulated_priors(table.meta) if "PRIOR_ROW" in table.colnames else None
    except PcazError as error:
        yield from (str(error) for _ in rows)
        return
    if notice := version_notice(table):
        warnings.warn(notice, stacklevel=2)
    with closing(Opener(read_options_of(table), "")) as opener:
        for row in rows:
            found = _spectrum(opener, table[row])
            yield (
                found
                if isinstance(found, str)
                else _refit(fitter, found, table[row], priors, drawn)
            )


def read_options_of(table: Table) -> ReadOptions:
    return ReadOptions(**json.loads(table.meta.get("READOPTS", "{}")))


def _fitter(table: Table, templates: Any) -> Fitter:
    meta = table.meta
    if "OPTIONS" not in meta:
        raise UsageError("these results do not record how they were fitted, as pcaz.fit's do")
    if templates is None:  # those that were given in memory may be the bundled ones
        templates = json.loads(meta["TEMPLATE"])
    fitter = Fitter(templates, **json.loads(meta["OPTIONS"]))
    # The bundled templates change with the version, and so may what it makes of a file's.
    if fitter.templates.checksum != meta["TEMPLSUM"] and _is_current(table) and templates != []:
        raise FileError("the templates are not those of the fit: give those with --templates")
    if response_checksum(fitter) != meta.get("RESPSUM"):
        raise FileError("the response curve has changed since the fit")
    return fitter


def _tabulated_priors(meta: Meta) -> RedshiftTable:
    if "PRIORS" not in meta:
        raise UsageError("each P(z) was given in memory, not in a file, so it cannot be used again")
    table = read_redshifts(json.loads(meta["PRIORS"]), as_priors=True)
    if priors_checksum(table) != meta["PRIORSUM"]:
        raise FileError(f"{table.path}: the priors have changed since the fit")
    return table


def _spectrum(opener: Opener, row: Any) -> Spectrum | str:
    name, index, folder = str(row["FILE"]), int(row["INDEX"]), json.loads(row.meta["WORKDIR"])
    if row["ZWARN"] & ZWarn.UNREADABLE:
        return str(row["MESSAGE"])
    if not name:
        return "this spectrum was fitted from memory, not from a file"
    # The second serves when the inputs were copied elsewhere together with the results.
    paths = [path for path in (str(Path(folder, name)), name) if os.path.lexists(path)]
    if not paths:
        return f"{name}: it has been moved or deleted since the fit, which ran in {folder}"
    for path in paths:
        spectrum = opener.read(path, index, index + 1)[0]
        if not isinstance(spectrum, str) and digests([spectrum]) == [row["DIGEST"]]:
            return spectrum
    return f"{name}: it has changed since the fit, or this version reads it differently"


def _refit(
    fitter: Fitter, spectrum: Spectrum, row: Any, priors: RedshiftTable | None, drawn: int
) -> Refit:
    prior = (row["PRIOR_Z"], row["PRIOR_SIGMA"]) if "PRIOR_Z" in row.colnames else None
    now = fitter.inspect(spectrum, prior=prior_in(priors, row["PRIOR_ROW"]) if priors else prior)
    candidates = []
    for rank, each in enumerate(candidates_of(row)):
        # Found by redshift, not rank: runners-up that nearly tie may swap when fitted again.
        if twins := [other for other in now.candidates if _agree(each, other, _SAME_PLACE)]:
            model = twins[0].model
        elif rank == drawn:
            model = model_at(fitter, segments_of(fitter, spectrum, now, now.flux), each)
        else:
            model = np.full(len(now.flux), np.nan)
        candidates.append(each._replace(model=model))
    if now.candidates and not (candidates and _agree(candidates[0], now.candidates[0], _SAME_PEAK)):
        candidates.append(now.candidates[0])
    own = {"result": row, "candidates": tuple(candidates), "fitter": fitter, "spectrum": spectrum}
    refit = Refit(**vars(now) | own)
    return replace(refit, candidates=with_second(fitter, spectrum, refit))


def _agree(one: Candidate, other: Candidate, within: float) -> bool:
    return one.spectype == other.spectype and abs(one.z - other.z) < within * (1 + one.z)
