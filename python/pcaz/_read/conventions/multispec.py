"""IRAF's multispec dispersion functions, as its `specwcs` help page defines them."""

from __future__ import annotations

import re

import numpy as np

from ..._base.errors import Unreadable
from ..._base.spectrum import Floats
from ..containers.header import Header
from .wcs import iraf_attributes

_UNCALIBRATED, _LINEAR, _LOG, _NONLINEAR = range(-1, 3)
_CHEBYSHEV, _LEGENDRE, _CUBIC_SPLINE, _LINEAR_SPLINE, _PIXEL_ARRAY, _SAMPLED_ARRAY = range(1, 7)


def is_multispec(header: Header) -> bool:
    return header.text("CTYPE1") == "MULTISPE" or "multispec" in header.text("WAT0_001")


def multispec_wavelengths(header: Header, rows: int, length: int) -> tuple[Floats, Floats]:
    """Each row's wavelengths, NaN where it has no valid ones, and its beam: an echelle's order."""
    solutions = dict(re.findall(r'spec(\d+)\s*=\s*"([^"]*)"', iraf_attributes(header, 2)))
    pixels, lines = _physical(header, 1, length), _physical(header, 2, rows)
    if rows == 1 and (axes := header.text("WAXMAP01").split())[2:3] == ["0"]:
        lines = np.array([float(axes[3]) + 1])  # one line of the original, saved as 1-D
    wavelengths, beams = np.full((rows, length), np.nan), np.zeros(rows)
    for row, line in enumerate(lines):
        text = solutions.get(str(round(line)), "")
        fields = np.array(text.upper().replace("D", "E").split(), dtype=float)
        if len(fields) < 9 or fields[2] not in (_UNCALIBRATED, _LINEAR, _LOG, _NONLINEAR):
            raise Unreadable(f"its WAT2 cards have no wavelength solution for row {round(line)}")
        beams[row], kind, start, step, valid, doppler = fields[1:7]
        values = _sum_of_functions(fields[9:], pixels) if kind == _NONLINEAR else None
        if values is None:
            values = start + step * (pixels - 1)
            values = 10**values if kind == _LOG and start < 10 else values
        if kind != _UNCALIBRATED:
            wavelengths[row] = np.where(pixels < valid + 0.5, values / (1 + doppler), np.nan)
    return wavelengths, beams


def _physical(header: Header, axis: int, length: int) -> Floats:
    """Pixel numbers in the image from which this one was cut."""
    shift = header.number(f"LTV{axis}", default=0)
    return (np.arange(1.0, length + 1) - shift) / (
        header.number(f"LTM{axis}_{axis}", default=1) or 1
    )


def _sum_of_functions(fields: Floats, pixels: Floats) -> Floats:
    total = np.zeros_like(pixels)
    while len(fields):
        weight, zero, kind, order = fields[0], fields[1], int(fields[2]), int(fields[3])
        values, used = _function(kind, order, fields[4:], pixels)
        total += weight * (zero + values)
        fields = fields[4 + used :]
    return total


def _function(kind: int, order: int, fields: Floats, pixels: Floats) -> tuple[Floats, int]:
    """One function's values, and how many of `fields` it takes."""
    if kind == _PIXEL_ARRAY:
        return np.interp(pixels, np.arange(1, len(fields[:order]) + 1), fields[:order]), order
    if kind == _SAMPLED_ARRAY:  # a dummy field, then pairs of pixel and wavelength
        pairs = fields[1 : 1 + 2 * order]
        return np.interp(pixels, pairs[::2], pairs[1::2]), 1 + 2 * order
    count = order + {_CUBIC_SPLINE: 3, _LINEAR_SPLINE: 1}.get(kind, 0)
    if not _CHEBYSHEV <= kind <= _LINEAR_SPLINE or order < 1 or len(fields) < 2 + count:
        raise Unreadable("its WAT2 cards hold an unknown or incomplete dispersion function")
    fraction = (pixels - fields[0]) / (fields[1] - fields[0])
    coefficients = fields[2 : 2 + count]
    if kind == _CHEBYSHEV:
        return np.polynomial.chebyshev.chebval(2 * fraction - 1, coefficients), 2 + count
    if kind == _LEGENDRE:
        return np.polynomial.legendre.legval(2 * fraction - 1, coefficients), 2 + count
    piece = np.clip((fraction * order).astype(int), 0, order - 1)
    b = fraction * order - piece
    a = 1 - b
    basis = [a, b]
    if kind == _CUBIC_SPLINE:
        basis = [a**3, 1 + 3 * a * (1 + a * b), 1 + 3 * b * (1 + a * b), b**3]
    return np.sum([coefficients[piece + i] * x for i, x in enumerate(basis)], axis=0), 2 + count
