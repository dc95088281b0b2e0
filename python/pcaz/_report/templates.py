"""A few templates of each class, which the page fits at any redshift: see static/fitting.js."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._templates.collection import Templates
from .._templates.data import TemplateSet
from .packing import encoded

_MOST_KINDS = 8  # of each set
_MOST_PIXELS = 20_000
_STEP = 0.004  # of the logarithm of the flux
_FLOOR = 0.02  # of the median flux: below it, the steps are even
_NAMES = {"STARFORMING": "star-forming", "BROADLINE": "broad-line", "LAE": "Lyα emitter"}


def page_templates(fitted_with: Templates | None) -> list[dict[str, Any]]:
    """The bundled ones, which cover every class and redshift; and the run's own, named by set."""
    bundled = Templates.load()
    described = [template for each in bundled for template in _means(each, "")]
    if fitted_with is not None and fitted_with.checksum != bundled.checksum:
        described += [one for each in fitted_with for one in _means(each, f"{each.name}: ")]
    return described


def _means(each: TemplateSet, prefix: str) -> Iterator[dict[str, Any]]:
    """The mean archetype of each kind."""
    wavelength = each.wavelength
    fluxes = each._archetype_fluxes(wavelength)
    fluxes /= np.abs(fluxes).mean(axis=1, keepdims=True) + np.finfo(float).tiny
    binning = -(-len(wavelength) // _MOST_PIXELS)
    step = each.recipe.step_dex * np.log(10)
    for name, members in _kinds(each, fluxes):
        flux = (each.archetypes.priors * members) @ fluxes
        flux = flux[: len(flux) // binning * binning].reshape(-1, binning).mean(axis=1)
        floor = _FLOOR * (np.median(np.abs(flux)) or np.abs(flux).mean() or 1)
        yield {
            "name": prefix + name,
            "spectype": each.spectype,
            "zRange": [each.z_min, each.z_max],
            "start": np.log(wavelength[0]) - step / 2,  # the first pixel's edge
            "step": step * binning,
            "width": 1 / each.resolution,
            **encoded({"flux": (np.arcsinh(flux / floor), _STEP)}),
        }


def _kinds(each: TemplateSet, fluxes: Any) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    """The commonest subtypes. Archetypes that have none are halved by their features' strength."""
    names = [name.lower() if len(name) > 3 else name for name in each.archetypes.subtypes]
    pairs = zip(each.archetypes.subtypes, names, strict=True)
    labels = np.array([_NAMES.get(subtype, name) for subtype, name in pairs], object)
    if (bare := labels == "").any():
        strength = np.abs(np.diff(fluxes[bare, ::10])).sum(axis=1)
        halves = np.where(strength > np.median(strength), "strong features", "weak features")
        labels[bare] = halves if len(strength) > 1 else "mean"
    shares = {name: each.archetypes.priors[labels == name].sum() for name in dict.fromkeys(labels)}
    for name in sorted(shares, key=lambda name: -shares[name])[:_MOST_KINDS]:
        yield str(name), labels == name
