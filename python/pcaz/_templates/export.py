"""Template sets as redrock's template files."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from astropy.io import fits

from .._base.atomic import refuse_to_overwrite, replacing
from .._base.errors import FileError, UsageError
from .data import TemplateSet

FORMAT_VERSION = 1

# redrock needs a template to span the data at every redshift. Its own stars span this.
_OBSERVED = (3000.0, 11_000.0)
# The width of its COEFF column.
_MOST_COMPONENTS = 10
# Its usual steps in log10(1 + z).
_SEARCH_STEPS_DEX = {"GALAXY": 3e-4, "QSO": 5e-4, "STAR": 2e-5}
# It flags a minimum at the end of a range, so sets that abut must overlap by a few steps.
_EXTRA_STEPS = 3


def export_redrock(
    templates: Sequence[TemplateSet], checksum: str, folder: Path, overwrite: bool
) -> list[Path]:
    names = ["-".join(filter(None, (each.spectype, _subtype(each)))) for each in templates]
    if len(set(names)) < len(names):
        raise UsageError("two sets' names differ only in case or punctuation: rename one")
    paths = [folder / f"rrtemplate-{name}-pcaz.fits" for name in names]
    for path in paths:
        refuse_to_overwrite(path, overwrite)
    files = [_hdus(each, checksum) for each in templates]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"{folder}: the folder cannot be made: {error.strerror}") from error
    for path, hdus in zip(paths, files, strict=True):
        with replacing(path, overwrite) as draft:
            hdus.writeto(draft)
    return paths


def _subtype(each: TemplateSet) -> str:
    return re.sub("[^A-Z0-9]+", "_", each.name.upper().removeprefix(each.spectype)).strip("_")


def _hdus(each: TemplateSet, checksum: str) -> fits.HDUList:
    """The basis is the leading principal components of the archetypes, continua and all."""
    search_step, step = _SEARCH_STEPS_DEX[each.spectype], each.recipe.step_dex
    low, high = np.log10([1 + each.z_min, 1 + each.z_max])
    margin = _EXTRA_STEPS * search_step
    shifts = np.arange(low - margin, high + margin, search_step)
    ends = np.r_[np.log10(_OBSERVED) - shifts[[-1, 0]], np.log10(each.wavelength[[0, -1]])]
    pixels = np.arange(np.floor(ends.min() / step) - 2, np.ceil(ends.max() / step) + 3)
    fluxes = each._archetype_fluxes(10 ** (pixels * step))
    fluxes /= np.linalg.norm(fluxes, axis=1, keepdims=True)
    _, singular, basis = np.linalg.svd(fluxes, full_matrices=False)
    basis = basis[: min(np.sum(singular > 1e-5 * singular[0]), _MOST_COMPONENTS)]
    basis *= np.where(basis @ fluxes.sum(axis=0) < 0, -1, 1)[:, None]

    primary = fits.PrimaryHDU(basis)
    primary.header.update(
        EXTNAME="BASIS_VECTORS",
        CRPIX1=1,
        CRVAL1=pixels[0] * step,
        CDELT1=step,
        LOGLAM=1,
        RRTYPE=each.spectype,
        RRSUBTYP=_subtype(each),
        RRMETHOD="PCA",
        RRIGM=("None", "any Lyman forest is already in the basis"),
        VERSION=(f"pcaz-{checksum}", "checksum of the source"),
        PCAZRR=(FORMAT_VERSION, "pcaz export format version"),
    )
    redshifts = fits.ImageHDU(10**shifts - 1, name="REDSHIFTS")
    return fits.HDUList(
        [primary, redshifts, fits.ImageHDU(fluxes @ basis.T, name="ARCHETYPE_COEFF")]
    )
