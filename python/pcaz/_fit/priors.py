"""Priors on redshift, from the forms in which users give them to those that the core takes."""

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from .. import _core
from .._base import FileError, Unreadable, UsageError, ZWarn, as_path, blaming
from .._base.options import as_class
from .._read.containers import Header, from_astropy
from .._read.distributions import Distribution, nz_columns
from .._read.open import open_sheet
from .._results import Results, joined, open_results

Prior = tuple[float, float] | Distribution | None

_DISTANT_CLASSES = ("GALAXY", "QSO")
_OF_RESULTS = ("Z", "ZPROB", "ZWARN", "SPECTYPE")
# ZPROB already allows for these doubts.
_WEIGHED_FLAGS = int(ZWarn.LOW_PROBABILITY | ZWarn.SMALL_DELTA_CHI2)
_FEWEST_REDSHIFTS = 10


def as_prior(prior: Any) -> Prior:
    if prior is None:
        return None
    try:
        if np.ndim(prior[0]):
            return checked(prior, "a P(z)")
        z, sigma = float(prior[0]), float(prior[1])
    except UsageError:
        raise
    except (TypeError, ValueError, IndexError, KeyError):
        raise UsageError("each prior must be None, a pair (z, σ), or arrays (z, P)") from None
    return None if math.isnan(z) else (z, sigma)


def checked(pair: Any, what: str) -> Distribution:
    try:
        z, density = (np.asarray(each, np.float64) for each in pair)
        if z.ndim != 1 or density.ndim != 1:
            raise UsageError("give two arrays of one dimension, (z, values)")
        _core.validate_distribution((z, density))
    except (TypeError, ValueError) as error:
        raise UsageError(f"{what}: {error}") from None
    return z, density


def as_nz(source: Any) -> dict[str, Distribution]:
    """By class, from a table of n(z) or of results, its file, arrays, or a mapping to arrays."""
    if source is None:
        return {}
    what = "prior_nz"
    if isinstance(source, str | os.PathLike):
        source = _read(what := as_path(source))
    elif hasattr(source, "colnames"):
        try:
            is_results = "ZWARN" in source.colnames
            sheet = None if is_results else from_astropy(source, Header())
            source = _estimate(Results.of(source)) if is_results else nz_columns(sheet)
        except Unreadable as error:
            raise UsageError(f"{what}: {error}") from None
    elif not isinstance(source, Mapping):
        source = dict.fromkeys(_DISTANT_CLASSES, source)
    return {as_class(name): checked(pair, what) for name, pair in source.items()}


def _read(path: str) -> dict[str, Distribution]:
    results = None
    with suppress(FileError):
        results = open_results(path)
    if results:
        with blaming(path):
            return _estimate(results)
    with open_sheet(path) as sheet:
        if sheet and "ZWARN" in sheet:
            raise Unreadable("results must be pcaz's own, whole, in FITS, ECSV or Parquet")
        return nz_columns(sheet)


def _estimate(results: Results) -> dict[str, Distribution]:
    try:
        rows = joined({name: chunk[name] for name in _OF_RESULTS} for chunk in results.chunks())
    except KeyError as column:
        raise Unreadable(f"the results have no column {column}") from None
    usable = (rows["ZWARN"] & ~_WEIGHED_FLAGS == 0) & np.isfinite(rows["Z"] + rows["ZPROB"])
    found = {}
    for name in _DISTANT_CLASSES:
        chosen = usable & (np.char.strip(rows["SPECTYPE"]) == name)
        if rows["ZPROB"][chosen].sum() >= _FEWEST_REDSHIFTS:
            z, density = _core.estimate_nz(rows["Z"][chosen], rows["ZPROB"][chosen])
            # Rounded, since the header records them.
            found[name] = z.round(4), np.array([float(f"{each:.3g}") for each in density])
    if not found:
        raise Unreadable(
            f"to estimate n(z) takes {_FEWEST_REDSHIFTS} likely redshifts of galaxies or of "
            "quasars, from the bayes method, and these results have fewer"
        )
    return found
