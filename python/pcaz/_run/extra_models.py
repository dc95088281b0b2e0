"""Models to draw that a fit does not give: one at a stated redshift, and a second object's."""

from dataclasses import replace

import numpy as np

from .._base import Floats, Segment, Spectrum, UsageError
from .._base.fitted import Candidate, Fitted, second_of
from .._fit.fitter import Fitter, options_of

_PLAY = 1e-5  # in z: a range to search cannot be empty


def segments_of(fitter: Fitter, spectrum: Spectrum, fit: Fitted, flux: Floats) -> list[Segment]:
    """The spectrum's segments as the fit had them, ascending and cleaned, but with this flux."""
    segments, start = [], 0
    for each in spectrum.segments:
        own = slice(start, start := start + len(each.flux))
        power = options_of(fitter)["resolution"] or each.resolution
        if isinstance(power, np.ndarray) and each.wavelength[0] > each.wavelength[-1]:
            power = power[::-1]
        pixels = {"wavelength": fit.wavelength[own], "flux": flux[own], "ivar": fit.ivar[own]}
        segments.append(replace(each, **pixels, resolution=power))  # type: ignore[arg-type]
    return segments


def model_at(fitter: Fitter, segments: list[Segment], wanted: Candidate) -> Floats:
    """NaN if no template of its class reaches its redshift."""
    # Galaxies' templates include bare interstellar gas.
    spectype = wanted.spectype.replace("ABSORBER", "GALAXY")
    low, high = wanted.z - _PLAY, wanted.z + _PLAY
    try:
        held = Fitter(fitter.templates, classes=spectype, z_min=low, z_max=high, clean=False)
    except UsageError:
        return np.full(sum(len(each.flux) for each in segments), np.nan)
    return held.inspect(Spectrum(segments)).model


def with_second(fitter: Fitter, spectrum: Spectrum, fit: Fitted) -> tuple[Candidate, ...]:
    """The candidates, with any second object added to the best one's model."""
    second, used = second_of(fit.result), (fit.ivar > 0) & np.isfinite(fit.model)
    if not second or not used.any():
        return fit.candidates
    # The fit expects an object to have a continuum, so the residual is lent one.
    level, residual = np.median(np.abs(fit.model[used])), fit.flux - fit.model
    extra = model_at(fitter, segments_of(fitter, spectrum, fit, residual + level), second) - level
    before, after = (np.sum((fit.ivar * each**2)[used]) for each in (residual, residual - extra))
    best, *others = fit.candidates
    return (best._replace(model=fit.model + extra) if after < before else best, *others)
