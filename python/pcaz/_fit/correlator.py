"""The bare kernel."""

from __future__ import annotations

import operator
from copy import deepcopy
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base import Singles, UsageError


class Correlation(NamedTuple):
    chi2: Singles
    coefficients: Singles


class Correlator:
    """χ² and coefficients at every shift, for spectra already on the templates' log grid.

    `templates` has a row each. At shift Δ, pixel i of a spectrum meets pixel i − Δ of the
    templates, which are zero outside their length. Spectra have `pixels` values, and the `shifts`
    shifts run upwards from `first_shift`. `method` is "pcaz", "weighted" or "ccf", and `weights`
    is the rest-frame weight w of each template pixel. Many threads may call one correlator.
    """

    def __init__(
        self,
        templates: ArrayLike,
        pixels: int,
        first_shift: int,
        shifts: int,
        method: str = "pcaz",
        weights: ArrayLike | None = None,
    ) -> None:
        rows = np.atleast_2d(_singles(templates, "templates"))
        weights = None if weights is None else _singles(weights, "weights")
        if rows.ndim != 2:
            raise UsageError(f"templates must have a row each, not the shape {rows.shape}")
        if weights is not None and weights.shape != rows.shape[1:]:
            raise UsageError("the weights need one value per template pixel")
        try:
            pixels, first_shift, shifts = map(operator.index, (pixels, first_shift, shifts))
        except TypeError:
            raise UsageError("pixels, first_shift and shifts must be whole numbers") from None
        if min(pixels, shifts) < 1 or max(pixels, shifts, abs(first_shift)) >= 2**31:
            raise UsageError("pixels and shifts must be positive, and all three below 2³¹")
        self._arguments = deepcopy((rows, pixels, first_shift, shifts, str(method), weights))
        self._core = _core.Correlator(*self._arguments)
        self.components, self.pixels, self.shifts = len(rows), pixels, shifts
        self.fft_size = self._core.fft_size

    def correlate(
        self,
        flux: ArrayLike,
        ivar: ArrayLike | None = None,
        *,
        out: tuple[Singles, Singles] | None = None,
    ) -> Correlation:
        """χ² of shape (..., shifts) and coefficients of shape (..., components, shifts).

        `flux` is one spectrum, or has a row for each. Only "weighted" reads `ivar`. Both must be
        finite. C-contiguous float32 arrays are used in place, and `out` takes an earlier result
        to overwrite.
        """
        flux = _singles(flux, "flux")
        ivar = None if ivar is None else _singles(ivar, "ivar")
        if flux.shape[-1:] != (self.pixels,) or (ivar is not None and ivar.shape != flux.shape):
            raise UsageError(f"flux and ivar must share one shape that ends in {self.pixels}")
        batch = flux.shape[:-1]
        shapes = ((*batch, self.shifts), (*batch, self.components, self.shifts))
        if out is None:
            out = (np.empty(shapes[0], np.float32), np.empty(shapes[1], np.float32))
        elif [_writable_shape(array) for array in out] != list(shapes):
            raise UsageError(f"out must be two C-contiguous float32 arrays, of shapes {shapes}")
        self._core.correlate(flux, ivar, *out)
        return Correlation(*out)

    def __reduce__(self) -> tuple[type[Correlator], tuple[object, ...]]:
        return Correlator, self._arguments


def _writable_shape(array: object) -> tuple[int, ...] | None:
    if isinstance(array, np.ndarray) and array.dtype == np.float32 and array.flags.carray:
        return tuple(array.shape)
    return None


def _singles(values: ArrayLike, name: str) -> Singles:
    try:
        return np.asarray(values, np.float32, order="C")
    except (TypeError, ValueError) as error:
        raise UsageError(f"{name} must be an array of numbers: {error}") from None
