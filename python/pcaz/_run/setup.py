"""From a user's options to a job, and to the header that records it."""

import hashlib
import inspect
import json
import math
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base import UsageError, __version__
from .._fit.fitter import Fitter, options_of, template_paths
from .._fit.kept import kept_fitter
from .._fit.priors import as_prior, checked
from .._read import RedshiftTable, checked_options, read_redshifts
from .._read.catalogues import peaks_of
from .._results import Meta
from .._templates.collection import Templates
from .job import Job
from .plan import Plan

FIT_OPTIONS = tuple(inspect.signature(Fitter).parameters)
# The cards that must agree between the parts of one run, and what each stands for.
IDENTITY = {
    "PCAZVER": "version of pcaz",
    "columns": "version of pcaz",  # only in a journal
    "INPUTSUM": "inputs",
    "TEMPLSUM": "templates",
    "OPTIONS": "options",
    "READOPTS": "options",
    "RESPSUM": "response curve",
    "PRIORSUM": "priors",
    "SHARD": "shard",
}
_ENCODER = json.JSONEncoder(default=lambda array: array.tolist(), separators=(",", ":"))


def make_job(options: dict[str, Any], priors: Any, keep: bool = False) -> Job:
    """`options` are keywords of `Fitter` and `ReadOptions`. `keep` shares the fitter among jobs."""
    read = {name: value for name, value in options.items() if name not in FIT_OPTIONS}
    read_options = checked_options(read, others=FIT_OPTIONS)
    if read_options.error_file:
        read_options = replace(read_options, error_file=_absolute(read_options.error_file))
    given = {name: options[name] for name in FIT_OPTIONS if name in options}
    fitter = kept_fitter(given) if keep else Fitter(**given)
    table = None if priors is None else _prior_table(priors)
    used = options_of(fitter)
    if table and used["method"] != "bayes":
        raise UsageError("only the bayes method takes priors")

    templates = options.get("templates")
    # None for those that were given in memory, and empty for the bundled ones.
    paths = None if isinstance(templates, Templates) else template_paths(templates)
    if isinstance(options.get("response"), str | os.PathLike):
        used["response"] = _absolute(options["response"])
    folder = os.getcwd()  # noqa: PTH109
    meta = {
        "PCAZVER": __version__,
        "METHOD": used["method"],
        "OPTIONS": _json(_set_only(used | {"threads": None})),
        "READOPTS": _json(_set_only(vars(read_options))),
        "TEMPLATE": _json(paths and list(map(_absolute, paths))),
        "TEMPLSUM": fitter.templates.checksum,
        "WORKDIR": _json(folder),
    }
    if used["response"] is not None:
        meta["RESPSUM"] = response_checksum(fitter)
    if table:
        meta["PRIORSUM"] = priors_checksum(table)
    if table and table.curves and isinstance(priors, str | os.PathLike):
        meta["PRIORS"] = _json(_absolute(priors))
    if used["posterior"]:
        meta["PZ_GRID"] = fitter.redshifts.tolist()
    return Job(fitter, read_options, folder, table, meta)


def make_plan(job: Job, paths: list[str], shard: tuple[int, int] | None = None) -> Plan:
    """It also records the inputs and the shard in the job's header."""
    plan = Plan(paths, job.opener(), shard or (1, 1))
    job.meta["INPUTSUM"] = plan.checksum
    if shard:
        job.meta["SHARD"] = "{}/{}".format(*shard)
    if job.priors and (job.priors.rows is None or _has_positions(job.priors.rows)):
        check_prior_count(job, plan.count_rows())
    return plan


def check_prior_count(job: Job, count: int) -> None:
    if job.priors and job.priors.by_order and len(job.priors) != count:
        raise UsageError(f"there are {len(job.priors)} priors, in order, for {count} spectra")


def differences(ours: Meta, theirs: Meta) -> str:
    """What two headers disagree on, in words."""
    found = [what for card, what in IDENTITY.items() if ours.get(card) != theirs.get(card)]
    return " and ".join(dict.fromkeys(found))


def response_checksum(fitter: Fitter) -> str | None:
    curve = options_of(fitter)["response"]
    return None if curve is None else _checksum(*(np.array(each, "<f4") for each in curve))


def priors_checksum(table: RedshiftTable) -> str:
    curves = (_checksum(*each).encode() for each in table.curves if each)
    return _checksum(table.z, table.width, ascii(table.rows).encode(), *curves)


def _has_positions(rows: dict[Any, int]) -> bool:
    """Whether a TARGETID in the table may be a row's number, and not a survey's ID."""
    return any(key[0] == "position" and key[1] is not None and key[1] < 2**31 for key in rows)


def _prior_table(priors: Any) -> RedshiftTable:
    if not (isinstance(priors, str | os.PathLike) or hasattr(priors, "colnames")):
        return _listed_priors(priors)
    table = read_redshifts(priors, as_priors=True)
    for row, curve in enumerate(table.curves, 1):
        if curve:
            checked(curve, f"{table.path}: the P(z) in row {row}")
    if table.curves and not any(table.curves):
        raise UsageError(f"{table.path}: every row's P(z) is zero or empty")
    if not table.curves and not np.any(table.width > 0):
        raise UsageError(f"{table.path}: priors need their widths, in a column such as SIGMA")
    for note in table.notes:
        warnings.warn(note, stacklevel=5)
    return table


def _listed_priors(priors: Any) -> RedshiftTable:
    try:
        given: list[Any] = list(priors)
        if not given or any(each is not None and len(each) != 2 for each in given):
            raise TypeError
    except TypeError:
        raise UsageError(
            "priors must be a table or, for each spectrum, None, (z, σ) or arrays (z, P)"
        ) from None
    given = list(map(as_prior, given))
    curves = [each if each and np.ndim(each[0]) else None for each in given]
    pairs = [each if each and not np.ndim(each[0]) else (math.nan, math.nan) for each in given]
    z, width = np.array(pairs, np.float64).T.copy()
    if np.any(np.isfinite(z) & ~(width > 0)):
        raise UsageError("a prior's σ must be above zero")
    z = np.fmax(z, peaks_of(curves))
    return RedshiftTable("priors", z, width, None, curves=curves if any(curves) else ())


def _absolute(path: str | os.PathLike[str]) -> str:
    return str(Path(path).absolute())


def _set_only(options: dict[str, Any]) -> dict[str, Any]:
    # These are left out when empty or false.
    off = ("classes", "class_priors", "prior_nz", "posterior", "measure", "barycentric")
    return {k: v for k, v in options.items() if v is not None and (k not in off or v)}


def _json(value: Any) -> str:
    """With no apostrophes, which astropy can misread in a long FITS card."""
    return _ENCODER.encode(value).replace("'", r"\u0027")


def _checksum(*parts: Any) -> str:
    return hashlib.sha256(b"".join(map(bytes, parts))).hexdigest()[:16]
