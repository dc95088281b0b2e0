"""The three χ² methods in plain NumPy: to read, and to test and time `Correlator` against.

pcaz itself never uses this module.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._base import UsageError

__all__ = ["Correlator"]

_Array = NDArray[np.floating]


class Correlator:
    """The arguments and results of `pcaz.Correlator`. `fft` is "numpy" or "pyfftw"."""

    def __init__(
        self,
        templates: ArrayLike,
        pixels: int,
        first_shift: int,
        shifts: int,
        method: str = "pcaz",
        weights: ArrayLike | None = None,
        *,
        fft: str = "numpy",
        dtype: DTypeLike = np.float32,
    ) -> None:
        if method not in ("pcaz", "weighted", "ccf") or fft not in ("numpy", "pyfftw"):
            raise UsageError("method is pcaz, weighted or ccf, and fft is numpy or pyfftw")
        self._method, self._fft, self._dtype, self._shifts = method, fft, np.dtype(dtype), shifts
        self._size = 1 << (pixels + shifts - 2).bit_length() or 2
        self._plans: dict[tuple[object, ...], Any] = {}

        rows = np.atleast_2d(np.asarray(templates, np.float64))
        weights2 = np.ones(rows.shape[1]) if weights is None else np.square(weights, dtype=float)
        overlaps = (rows * weights2) @ rows.T
        # Templates of unit norm; for the quadrature sum, orthogonal ones too.
        mixed = overlaps if method == "pcaz" else np.diag(np.diag(overlaps))
        ridge = np.diag(1e-9 * np.diag(mixed) + (np.diag(mixed) == 0))  # for singular sets
        unmix = np.linalg.inv(np.linalg.cholesky(mixed + ridge))
        rows, self._unmix = unmix @ rows, unmix.astype(dtype)

        def transformed(rows: _Array) -> Any:
            """As convolution kernels: shift s takes pixel i times row[i − s − first_shift]."""
            lags = np.arange(1 - pixels, shifts)
            lags = lags[(-lags - first_shift >= 0) & (-lags - first_shift < rows.shape[1])]
            kernels = np.zeros((len(rows), self._size))
            kernels[:, lags] = (weights2 * rows)[:, -lags - first_shift]
            return np.fft.rfft(kernels).astype(np.result_type(dtype, np.complex64))

        self._templates = transformed(rows)
        if method == "weighted":
            j, k = np.tril_indices(len(rows))
            self._products = transformed(rows[j] * rows[k])

    def correlate(self, flux: ArrayLike, ivar: ArrayLike | None = None) -> tuple[_Array, _Array]:
        flux = np.asarray(flux, self._dtype)
        if self._method == "weighted":
            if ivar is None:
                raise UsageError("the weighted method needs ivar")
            ivar = np.asarray(ivar, self._dtype)
            total = np.sum(ivar * flux**2, axis=-1, keepdims=True)
            c = self._correlations(ivar * flux, self._templates)
            explained, b = _solve(self._correlations(ivar, self._products), c)
        else:
            total = np.sum(flux**2, axis=-1, keepdims=True)
            b = self._correlations(flux, self._templates)
            if self._method == "pcaz":
                explained = np.einsum("...js,...js->...s", b, b)
            else:
                explained = np.maximum(b.max(axis=-2), 0) ** 2
        return total - explained, self._unmix.T @ b

    def _correlations(self, signal: _Array, kernels: Any) -> _Array:
        product = self._transform("rfft", signal, kernels)[..., None, :] * kernels
        return np.asarray(self._transform("irfft", product, kernels)[..., : self._shifts])

    def _transform(self, name: str, values: Any, kernels: Any) -> Any:
        if self._fft == "numpy":
            return getattr(np.fft, name)(values, self._size)
        from pyfftw import builders

        # A plan writes to an array of its own, so c and A must not share one.
        key = (name, values.shape, id(kernels))
        if key not in self._plans:
            self._plans[key] = getattr(builders, name)(
                np.zeros_like(values), self._size, threads=1, planner_effort="FFTW_MEASURE"
            )
        return self._plans[key](values)


def _solve(triangle: _Array, c: _Array) -> tuple[_Array, _Array]:
    """cᵀA⁻¹c and A⁻¹c by a Cholesky factorisation whose every step spans all shifts."""
    p = c.shape[-2]
    pairs = [(j, k) for j in range(p) for k in range(j + 1)]
    a: dict[tuple[int, int], Any] = {jk: triangle[..., n, :] for n, jk in enumerate(pairs)}
    largest = np.max([a[j, j].max(axis=-1, keepdims=True) for j in range(p)], axis=0)
    # Where a template barely overlaps the data, A is the transform's round-off.
    ridge = 16 * np.finfo(c.dtype).eps * largest + np.finfo(c.dtype).tiny
    y: list[Any] = [c[..., j, :] for j in range(p)]
    for j in range(p):
        for k in range(j):
            a[j, k] = (a[j, k] - sum(a[j, m] * a[k, m] for m in range(k))) / a[k, k]
        a[j, j] = np.sqrt(np.maximum(a[j, j] - sum(a[j, m] ** 2 for m in range(j)), 0) + ridge)
        y[j] = (y[j] - sum(a[j, m] * y[m] for m in range(j))) / a[j, j]
    explained = np.asarray(sum(row**2 for row in y))
    for j in reversed(range(p)):
        y[j] = (y[j] - sum(a[m, j] * y[m] for m in range(j + 1, p))) / a[j, j]
    return explained, np.stack(y, axis=-2)
