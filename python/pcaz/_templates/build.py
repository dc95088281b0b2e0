"""From spectra of known redshift to template sets."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from .. import _core
from .._base.errors import FileError, UsageError
from .._base.flags import ZWarn
from .._base.hints import Table
from .._base.options import as_bands, as_classes
from .._base.paths import PathLike
from .._base.spectrum import Floats, Singles, Spectrum
from .._read import (
    as_spectra,
    checked_options,
    expand_inputs,
    open_spectra,
    read_redshifts,
)
from .._read.curves import Curve, as_curve
from .collection import Templates
from .data import RECIPES, Z_RANGES
from .sets import trained_set
from .training import CHUNK, Training

_MOST_COMPONENTS = _MOST_GROUPS = 32
_LIGHT_KMS = 299_792.458


class SkippedInputWarning(UserWarning):
    """An input was left out of the templates. `unreadable` tells whether a file was at fault."""

    def __init__(self, message: str, unreadable: bool = False) -> None:
        super().__init__(message)
        self.unreadable = unreadable


def build_templates(
    inputs: Any,
    *,
    recipe: str = "default",
    rest_frame: bool = False,
    redshifts: PathLike | Table | Sequence[float] | None = None,
    components: int | None = None,
    classes: str | Iterable[str] | None = None,
    name: str | None = None,
    z_min: float | None = None,
    z_max: float | None = None,
    weights: Curve | None = None,
    lines: Sequence[float] | None = None,
    line_width_kms: float = 3000.0,
    response: Curve | None = None,
    sky_bands: Iterable[Sequence[float]] | None = None,
    archetypes: int = 48,
    balance: bool = False,
    prior: float = 1.0,
    prior_slope: float = 0.0,
    search_step_kms: float | None = None,
    scatter_kms: float = 0.0,
    groups: int | None = None,
    step_dex: float | None = None,
    align_kms: float = 0.0,
    **read_options: Any,
) -> Templates:
    """Eigentemplates and archetypes from files or spectra: one set for each class among them.

    The inputs are at rest if `rest_frame`; otherwise their redshifts come from `redshifts` (a
    table, or one number each) or from their own files. `classes` keeps only those classes, and
    inputs of no stated class count as its first, or as galaxies. An input that cannot be used is
    left out with a warning. docs/templates.md explains the other options.
    """
    if recipe not in RECIPES:
        raise UsageError(f"unknown recipe {recipe!r}: choose from {', '.join(RECIPES)}")
    if rest_frame and redshifts is not None:
        raise UsageError("rest-frame inputs take no redshifts")
    components = (5 if recipe == "paper" else 8) if components is None else components
    if not all(isinstance(count, int | np.integer) for count in (components, archetypes)):
        raise UsageError("components and archetypes must be whole numbers")
    if not 1 <= components <= _MOST_COMPONENTS or archetypes < 1 or not line_width_kms > 0:
        raise UsageError("components must be 1 to 32; archetypes and line_width_kms, positive")
    if name is not None and not (name.isascii() and name.isprintable() and 0 < len(name) <= 32):
        raise UsageError("a set's name must be 1 to 32 ASCII characters")
    numbers = (z_min, z_max, prior, prior_slope, search_step_kms, scatter_kms)
    if not all(isinstance(value, Real | None) for value in numbers):
        raise UsageError("the redshift limits, priors, search step and scatter must be numbers")
    if groups is not None and not (isinstance(groups, Integral) and 1 <= groups <= _MOST_GROUPS):
        raise UsageError(f"groups must be a whole number from 1 to {_MOST_GROUPS}")
    if not (isinstance(align_kms, Real) and 0 <= align_kms <= 5000):
        raise UsageError("align_kms must be a number from 0 to 5000")
    steps = RECIPES[recipe]
    if step_dex is not None:
        if not (isinstance(step_dex, Real) and 1e-5 <= step_dex <= 5e-3):
            raise UsageError("step_dex must be a number from 1e-5 to 5e-3")
        steps = replace(steps, step_dex=float(step_dex))
    if sky_bands is not None:
        steps = replace(steps, sky_bands=as_bands(sky_bands))
    wanted, curve = as_classes(classes), as_curve(response, "response")
    weigh = _weighting(as_curve(weights, "weights"), _numbers(lines, "lines"), line_width_kms)

    with ExitStack() as stack:
        trainings: dict[str, Training] = {}
        for spectrum, z in _with_redshifts(_spectra(inputs, read_options), rest_frame, redshifts):
            spectype = spectrum.catalogue_class.strip().upper() or (wanted or ["GALAXY"])[0]
            if spectype not in (wanted or Z_RANGES) or spectrum.zwarn & ~ZWarn.DOUBTFUL_UNIT:
                continue
            if spectype not in trainings:
                trainings[spectype] = stack.enter_context(Training(steps, curve, not rest_frame))
            trainings[spectype].add(spectrum, z)

        sets = []
        for spectype, training in sorted(trainings.items()):
            training.flush()
            if training.unusable:
                _skip(f"{training.unusable} {spectype} spectra have no usable pixels")
            if not training.count:
                continue
            suffix = f"_{spectype}" if len(trainings) > 1 else ""
            low, high = Z_RANGES[spectype]
            settings: dict[str, Any] = {
                "name": name + suffix if name else spectype,
                "spectype": spectype,
                "z_min": float(low if z_min is None else z_min),
                "z_max": float(high if z_max is None else z_max),
                "prior": float(prior),
                "prior_slope": float(prior_slope),
                "align_kms": float(align_kms),
                "groups": groups,
                "search_step_kms": search_step_kms,
                "scatter_kms": float(scatter_kms),
            }
            sets.append(
                trained_set(training, steps, components, archetypes, weigh, balance, **settings)
            )
    if not sets:
        raise UsageError(
            "no input is usable: each needs pixels, a wanted class and a redshift "
            "(say --rest-frame, or give --redshifts)"
        )
    _core.validate(sets)
    return Templates(sets)


def _skip(message: str, unreadable: bool = False) -> None:
    warnings.warn(SkippedInputWarning(f"left out: {message}", unreadable), stacklevel=3)


def _numbers(values: object, name: str) -> Floats | None:
    try:
        return None if values is None else np.asarray(values, np.float64).ravel()
    except (TypeError, ValueError):
        raise UsageError(f"{name} must be a list of numbers") from None


def _spectra(inputs: Any, read_options: dict[str, Any]) -> Iterator[Spectrum]:
    paths = [inputs] if isinstance(inputs, str | os.PathLike) else inputs
    if not (isinstance(paths, Sequence) and all(isinstance(p, str | os.PathLike) for p in paths)):
        yield from as_spectra(inputs, **read_options)
        return
    options = checked_options(read_options)
    for path in expand_inputs(paths):
        try:
            with open_spectra(path, options) as spectra:
                for start in range(0, len(spectra), CHUNK):
                    yield from spectra[start : start + CHUNK]
        except FileError as error:
            _skip(str(error), unreadable=True)


def _with_redshifts(
    spectra: Iterator[Spectrum], rest_frame: bool, redshifts: Any
) -> Iterator[tuple[Spectrum, float]]:
    is_table = isinstance(redshifts, str | os.PathLike) or hasattr(redshifts, "itercols")
    table = read_redshifts(redshifts) if is_table else None
    for note in table.notes if table else ():
        warnings.warn(note, stacklevel=3)
    listed = _numbers(redshifts, "redshifts") if table is None else None
    by_order = table.z if table is not None and table.by_order else listed
    count = unknown = 0
    for count, spectrum in enumerate(spectra, 1):
        if by_order is not None:
            z = by_order[count - 1] if count <= len(by_order) else math.nan
        elif table is not None:
            z = (table.lookup(spectrum, count - 1) or [math.nan])[0]
        else:
            z = 0.0 if rest_frame else spectrum.catalogue_z
        if -0.5 < z <= 100:
            yield spectrum, float(z)
        else:
            unknown += 1
    if by_order is not None and count != len(by_order):
        raise UsageError(f"there are {len(by_order)} redshifts, in order, for {count} spectra")
    if unknown:
        _skip(f"{unknown} spectra have no known redshift")


def _weighting(
    curve: tuple[Floats, Floats] | None, lines: Floats | None, width_kms: float
) -> Callable[[Floats], Singles]:
    def weigh(wavelength: Floats) -> Singles:
        weights = np.ones(len(wavelength), np.float32)
        if curve is not None:
            weights *= np.interp(wavelength, *curve, left=0, right=0).clip(0)
        if lines is not None:
            offsets_kms = _LIGHT_KMS * np.abs(wavelength[:, None] / lines - 1)
            weights *= np.any(offsets_kms < width_kms / 2, axis=1)
        if not weights.any():
            low, high = wavelength[[0, -1]]
            raise UsageError(f"the weights are zero all over the inputs' {low:.0f} to {high:.0f} Å")
        return np.asarray(weights / weights.max())

    return weigh
