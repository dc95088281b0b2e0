from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._base.spectrum import Spectrum
from ._templates.data import Recipe, TemplateSet

_Singles = NDArray[np.float32]
_Distribution = tuple[NDArray[np.float64], NDArray[np.float64]]
_Priors = list[tuple[float, float] | _Distribution | None]

class Correlator:
    def __init__(
        self,
        templates: _Singles,
        pixels: int,
        first_shift: int,
        shifts: int,
        method: str,
        weights: ArrayLike | None,
    ) -> None: ...
    def correlate(
        self, flux: _Singles, ivar: _Singles | None, chi2: _Singles, coefficients: _Singles | None
    ) -> None: ...
    @property
    def fft_size(self) -> int: ...

class Fitter:
    def __init__(self, sets: Iterable[TemplateSet], options: dict[str, Any]) -> None: ...
    def fit(
        self, spectra: list[Spectrum], priors: _Priors, models: list[NDArray[np.float64]] | None
    ) -> dict[str, Any]: ...
    def inspect(self, spectra: list[Spectrum], priors: _Priors) -> dict[str, Any]: ...
    def redshifts(self) -> NDArray[np.float64]: ...

def digested(spectrum: Spectrum) -> bytes: ...
def estimate_nz(z: ArrayLike, zprob: ArrayLike) -> _Distribution: ...
def validate_distribution(pair: _Distribution) -> None: ...
def prepare_inputs(
    spectra: list[Spectrum],
    redshifts: list[float],
    recipe: Recipe,
    response: tuple[ArrayLike, ArrayLike] | None,
    observed: bool,
    first_pixel: int,
    pixels: int,
) -> tuple[_Singles, _Singles, _Singles]: ...
def set_priors(changes: dict[str, float]) -> dict[str, float]: ...
def simd_variant() -> str: ...
def validate(sets: Iterable[TemplateSet]) -> None: ...
