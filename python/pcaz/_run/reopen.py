"""From rows of results back to their spectra and fits."""

import json
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base import FileError, Floats, PcazError, Table, UsageError, ZWarn, __version__
from .._base.fitted import Candidate, candidates_of
from .._fit.fitter import Fitter
from .._fit.inspection import Inspection
from .._read import ReadOptions, RedshiftTable, read_redshifts
from .._results import Meta
from .._templates.collection import Templates
from .job import digests, prior_in
from .opener import Opener
from .setup import priors_checksum, response_checksum

_SAME_PEAK = 1e-3  # 300 km/s: versions of pcaz may place one peak this far apart
_SAME_Z = 1e-5  # 3 km/s: far above round-off, and below what a plot would show


def version_notice(table: Table) -> str:
    """What to tell of results that this version of pcaz may not reproduce."""
    meta = table.meta
    is_current = meta.get("PCAZVER") == __version__ and "ZWINDOW" in table.colnames
    is_bundled = meta.get("TEMPLATE") == "[]"
    if is_current and (not is_bundled or meta.get("TEMPLSUM") == Templates.load().checksum):
        return ""
    return (
        "These results come from another version of pcaz. The redshifts are theirs, but the "
        "masks, curves and models are this version's, which may have no model for some."
    )


def inspect_rows(
    table: Table, rows: Iterable[int], templates: Any = None
) -> Iterator[Inspection | str]:
    """For each row, its fit made again as it was or, as text, why that cannot be done.

    An inspection's `result` and candidates are the table's own. `templates` stands in for those
    that the header names, if they have moved. Rows in file order are the quickest.
    """
    notice = version_notice(table)
    try:
        fitter = _fitter(table.meta, templates, is_exact=not notice)
        priors = _tabulated_priors(table.meta) if "PRIOR_ROW" in table.colnames else None
    except PcazError as error:
        yield from (str(error) for _ in rows)
        return
    if notice:
        warnings.warn(notice, stacklevel=2)
    options = ReadOptions(**json.loads(table.meta["READOPTS"]))
    with closing(Opener(options, "")) as opener:
        for row in rows:
            yield _inspect(fitter, opener, table[row], priors, is_exact=not notice)


def _fitter(meta: Meta, templates: Any, is_exact: bool) -> Fitter:
    if "OPTIONS" not in meta:
        raise UsageError("these results do not record how they were fitted, as pcaz.fit's do")
    if templates is None:  # those that were given in memory may be the bundled ones
        templates = json.loads(meta["TEMPLATE"])
    fitter = Fitter(templates, **json.loads(meta["OPTIONS"]))
    # The bundled templates change with the version.
    if fitter.templates.checksum != meta["TEMPLSUM"] and (is_exact or templates != []):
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


def _inspect(
    fitter: Fitter, opener: Opener, row: Any, priors: RedshiftTable | None, is_exact: bool
) -> Inspection | str:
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
            break
    else:
        return f"{name}: it has changed since the fit"
    prior = (row["PRIOR_Z"], row["PRIOR_SIGMA"]) if "PRIOR_Z" in row.colnames else None
    found = fitter.inspect(spectrum, prior=prior_in(priors, row["PRIOR_ROW"]) if priors else prior)
    then, now = float(row["Z"]), float(found.result["Z"])
    if is_exact and not np.isclose(1 + now, 1 + then, _SAME_Z, 0, equal_nan=True):
        return f"{name}: it, or pcaz, has changed since the fit: it now gives z = {now:.5f}"
    candidates = [each._replace(model=_model_of(each, found)) for each in candidates_of(row)]
    return replace(found, result=row, candidates=tuple(candidates))


def _model_of(candidate: Candidate, fit: Inspection) -> Floats:
    """Found by redshift, not rank: runners-up that nearly tie may swap when fitted again."""
    for each in fit.candidates:
        is_near = abs(each.z - candidate.z) < _SAME_PEAK * (1 + candidate.z)
        if is_near and each.spectype == candidate.spectype:
            return each.model
    return np.full(len(fit.flux), np.nan)
