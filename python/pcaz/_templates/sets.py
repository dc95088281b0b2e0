"""From prepared inputs to one template set."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._base.errors import UsageError
from .._base.spectrum import Floats, Singles
from .align import misalignments
from .archetypes import find_archetypes
from .data import Recipe, TemplateSet
from .pca import decompose
from .training import Training

_KMS_PER_DEX = 299_792.458 * np.log(10)
# Up to this many inputs are kept for ccf. Beyond it, the archetypes serve.
_MOST_INPUTS_KEPT = 100
# Stars' few shifts and quasars' broad lines allow coarser searches than galaxies' narrow lines.
_SEARCH_STEPS_KMS = {"GALAXY": 140.0, "QSO": 550.0, "STAR": 420.0}


def trained_set(
    training: Training,
    recipe: Recipe,
    components: int,
    archetypes: int,
    weigh: Callable[[Floats], Singles] | None = None,
    balance: bool = False,
    align_kms: float = 0.0,
    groups: int | None = None,
    search_step_kms: float | None = None,
    **settings: Any,
) -> TemplateSet:
    """`settings` are the fields of `TemplateSet` that do not come from the inputs."""
    pixels = training.covered()
    wavelength = 10 ** (np.array(pixels, np.float64) * recipe.step_dex)
    weights = weigh(wavelength) if weigh else np.ones(len(wavelength), np.float32)
    chunks = partial(training.chunks, pixels)
    if not any(np.any(chunk.features * weights) for chunk in chunks()):
        raise UsageError("the inputs have no features where the weights are above zero")
    if reach := round(align_kms / (_KMS_PER_DEX * recipe.step_dex)):
        training.lags = misalignments(chunks, training.count, weights, recipe.step_dex, reach)
    found = decompose(chunks, training.count, components, weights, recipe.step_dex, balance)
    is_few = training.count == len(found.inputs) <= _MOST_INPUTS_KEPT
    return TemplateSet(
        eigentemplates=found.eigentemplates,
        eigenvalues=found.eigenvalues,
        total_power=found.total_power,
        first_pixel=int(pixels.start),
        recipe=recipe,
        archetypes=find_archetypes(found, archetypes, groups),
        weights=None if np.all(weights == 1) else weights,
        inputs=found.inputs if is_few else None,
        n_inputs=training.count,
        resolution=training.resolution,
        search_step_kms=float(search_step_kms or _SEARCH_STEPS_KMS[settings["spectype"]]),
        **settings,
    )
