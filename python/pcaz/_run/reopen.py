"""From rows of results back to their spectra and fits."""

import json
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._base import FileError, PcazError, Table, UsageError, ZWarn
from .._fit.fitter import Fitter
from .._fit.inspection import Inspection
from .._read import ReadOptions
from .._results import Meta
from .job import digests
from .opener import Opener
from .setup import response_checksum

_SAME_Z = 1e-5  # 3 km/s: far above round-off, and below what a plot would show


def inspect_rows(
    table: Table, rows: Iterable[int], templates: Any = None
) -> Iterator[Inspection | str]:
    """For each row, its fit made again as it was or, as text, why that cannot be done.

    An inspection's `result` is the table's own row. `templates` stands in for those that the header
    names, if they have moved. Rows in file order are the quickest.
    """
    try:
        fitter = _fitter(table.meta, templates)
    except PcazError as error:
        yield from (str(error) for _ in rows)
        return
    options = ReadOptions(**json.loads(table.meta["READOPTS"]))
    with closing(Opener(options, "")) as opener:
        for row in rows:
            yield _inspect(fitter, opener, json.loads(table.meta["WORKDIR"]), table[row])


def _fitter(meta: Meta, templates: Any) -> Fitter:
    if "OPTIONS" not in meta:
        raise UsageError("these results do not record how they were fitted, as pcaz.fit's do")
    if templates is None:  # those that were given in memory may be the bundled ones
        templates = json.loads(meta["TEMPLATE"])
    fitter = Fitter(templates, **json.loads(meta["OPTIONS"]))
    if fitter.templates.checksum != meta["TEMPLSUM"]:
        raise FileError("the templates are not those of the fit: give those with --templates")
    if response_checksum(fitter) != meta.get("RESPSUM"):
        raise FileError("the response curve has changed since the fit")
    return fitter


def _inspect(fitter: Fitter, opener: Opener, folder: str, row: Any) -> Inspection | str:
    name, index = str(row["FILE"]), int(row["INDEX"])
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
    found = fitter.inspect(spectrum, prior=prior)
    then, now = float(row["Z"]), float(found.result["Z"])
    if math.isnan(then) != math.isnan(now) or abs(now - then) > _SAME_Z * (1 + then):
        return f"{name}: it, or pcaz, has changed since the fit: it now gives z = {now:.5f}"
    return replace(found, result=row)
