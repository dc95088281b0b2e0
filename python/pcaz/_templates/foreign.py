"""redrock's and SDSS's templates as template sets.

Those hold basis vectors with their continua, and seldom say which combinations are real objects.
So each file is turned into realistic spectra within its basis, which the builder takes as inputs.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _core
from .._base.errors import FileError
from .._base.spectrum import Floats, Segment, Spectrum
from .data import BUNDLED, Z_RANGES, Recipe, TemplateSet
from .file import read_sets
from .sets import trained_set
from .training import Training

_STEP_DEX = Recipe().step_dex
# What each program searches where its file does not say.
_REDROCK_RANGES = Z_RANGES | {"GALAXY": (-0.005, 1.7), "QSO": (0.05, 6.0)}
_SDSS_RANGES = Z_RANGES | {"GALAXY": (-0.01, 1.0)}
# Round guesses, as for the bundled sets.
_PRIORS = {"GALAXY": 0.7, "QSO": 0.1, "STAR": 0.12}
# A basis of stars serves one of about this many spectral types.
_STAR_TYPES = 8
# Of a file's thousands of objects, this many are enough to serve as archetypes.
_MOST_EXAMPLES = 48
_MOST_COMPONENTS = 20
# The Lyα forest deepens with redshift, so a basis without it is split at these redshifts.
_FOREST_BANDS = (2.2, 3.2, 4.2)
_LYMAN_ALPHA = 1215.67


@dataclass
class _Basis:
    wavelength: Floats
    rows: Floats
    spectype: str
    z_range: tuple[float, float]
    subtype: str = ""
    lacks_forest: bool = False
    objects: Floats | None = None  # real objects' coefficients, a row each
    names: list[str] | None = None  # their subtypes


def read_foreign(hdus: Any, path: str) -> list[TemplateSet]:
    header = hdus[0].header
    if "BASIS_VECTORS" in hdus:
        basis = _redrock(hdus)
    elif "COEFF0" in header and ("EIGEN0" in header or "NAME0" in header):
        basis = _sdss(hdus[0])
    else:
        raise FileError(
            f"{path}: it is not a template file of pcaz, redrock or SDSS; "
            "`pcaz templates build` makes one"
        )
    if basis.spectype not in Z_RANGES:
        raise FileError(f"{path}: its class, {basis.spectype!r}, is not GALAXY, QSO or STAR")
    low, high = basis.z_range
    basis = _on_log_grid(basis)
    split = basis.lacks_forest and basis.wavelength[0] < _LYMAN_ALPHA
    edges = [low, *(z for z in _FOREST_BANDS if split and low + 0.2 < z < high - 0.2), high]
    name = Path(path).name.removeprefix("rrtemplate-").split(".fit")[0]
    name = name.encode("ascii", "replace").decode()
    return [
        replace(
            _set(replace(basis, z_range=band), _PRIORS[basis.spectype] / (len(edges) - 1)),
            name=f"{name}_{number}" if len(edges) > 2 else name,
            history=f"converted from {Path(path).name}",
        )
        for number, band in enumerate(itertools.pairwise(edges), 1)
    ]


def _redrock(hdus: Any) -> _Basis:
    header, rows = hdus["BASIS_VECTORS"].header, np.atleast_2d(hdus["BASIS_VECTORS"].data)
    axis = header["CRVAL1"] + header["CDELT1"] * np.arange(rows.shape[1])
    spectype = header["RRTYPE"].strip().upper()
    searched = hdus["REDSHIFTS"].data if "REDSHIFTS" in hdus else _REDROCK_RANGES.get(spectype, [0])
    return _Basis(
        10**axis if header.get("LOGLAM") else axis,
        rows,
        spectype,
        (float(min(searched)), float(max(searched))),
        subtype=header.get("RRSUBTYP", "").strip(),
        lacks_forest=header.get("RRIGM") != "None",
        objects=hdus["ARCHETYPE_COEFF"].data if "ARCHETYPE_COEFF" in hdus else None,
    )


def _sdss(hdu: Any) -> _Basis:
    header, rows = hdu.header, np.atleast_2d(hdu.data)
    spectype, _, subtype = header["OBJECT"].strip().upper().partition("_")
    wavelength = 10 ** (header["COEFF0"] + header["COEFF1"] * np.arange(rows.shape[1]))
    basis = _Basis(wavelength, rows, spectype, _SDSS_RANGES.get(spectype, (0, 0)), subtype)
    if "NAME0" in header:
        # Single stars, named like "K3V (32147)".
        basis.names = [header[f"NAME{i}"].partition("(")[0] for i in range(len(rows))]
        basis.objects = np.eye(len(rows))
    return basis


def _on_log_grid(basis: _Basis) -> _Basis:
    """Each row's mean in each pixel. The core would rescale the rows, and so spoil their sums."""
    wavelength = basis.wavelength
    if not (wavelength[0] >= 10 and wavelength[-1] <= 1e7 and np.all(np.diff(wavelength) > 0)):
        raise ValueError("its wavelengths do not ascend between 10 Å and 1 mm")
    if not np.isfinite(basis.rows).all():
        raise ValueError("it holds NaN or infinity")
    centres = np.log10(wavelength) / _STEP_DEX
    edges = np.r_[centres[0], (centres[1:] + centres[:-1]) / 2, centres[-1]]
    pixels = np.arange(np.ceil(centres[0]) + 1, np.floor(centres[-1]))
    integrals = np.pad(np.cumsum(basis.rows * np.diff(edges), axis=1), ((0, 0), (1, 0)))
    rows = [np.diff(np.interp(np.r_[pixels, pixels[-1] + 1] - 0.5, edges, i)) for i in integrals]
    return replace(basis, wavelength=10 ** (pixels * _STEP_DEX), rows=np.array(rows))


def _set(basis: _Basis, prior: float) -> TemplateSet:
    low, high = basis.z_range
    rows = basis.rows
    if basis.lacks_forest:
        # The mean optical depth of Faucher-Giguère et al. (2008).
        absorbers = basis.wavelength / _LYMAN_ALPHA * np.sqrt((1 + low) * (1 + high))
        rows = rows * np.exp(-0.0018 * absorbers**3.92 * (basis.wavelength < _LYMAN_ALPHA))
    objects = _like_the_bundled(basis, rows) if basis.objects is None else basis.objects
    chosen = np.arange(len(objects))
    if not basis.names and len(objects) > _MOST_EXAMPLES:
        chosen = np.linspace(0, len(objects) - 1, _MOST_EXAMPLES).astype(int)
    examples = [
        Spectrum(
            [Segment(basis.wavelength, objects[i] @ rows, np.ones(rows.shape[1]))],
            catalogue_subclass=basis.names[i] if basis.names else basis.subtype,
        )
        for i in chosen
    ]
    with Training(Recipe(), None, False) as training:
        for example in examples:
            training.add(example, 0.0)
        training.flush()
        if not training.count:
            raise ValueError("its templates have no usable pixels")
        found = trained_set(
            training,
            Recipe(),
            min(len(rows), _MOST_COMPONENTS),
            _MOST_EXAMPLES,
            name=basis.spectype,
            spectype=basis.spectype,
            z_min=float(low),
            z_max=float(high),
            prior=prior / (_STAR_TYPES if basis.spectype == "STAR" and basis.subtype else 1),
        )
    _core.validate([found])
    return found


def _like_the_bundled(basis: _Basis, rows: Floats) -> Floats:
    """The coefficients of those bundled archetypes that the rows imitate best."""
    low, high = basis.z_range
    kin = [each for each in read_sets(str(BUNDLED)) if each.spectype == basis.spectype]
    fitted, misfits = [], []
    for each in [s for s in kin if s.z_min < high and s.z_max > low] or kin:
        first, last = each.wavelength[[0, -1]]
        shared = (basis.wavelength > first) & (basis.wavelength < last)
        if shared.sum() <= len(rows):
            continue
        design = rows[:, shared]
        targets = each._archetype_fluxes(basis.wavelength[shared])
        targets /= np.linalg.norm(targets, axis=1, keepdims=True)
        found = np.linalg.lstsq(design.T, targets.T, rcond=None)[0].T
        fitted += list(found)
        misfits += list(np.linalg.norm(targets - found @ design, axis=1))
    if not fitted:
        return np.eye(len(rows))
    return np.array(fitted)[np.argsort(misfits)[: max(3 * len(fitted) // 4, len(rows))]]
