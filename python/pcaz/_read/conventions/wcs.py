"""The spectral axis that a header describes: by FITS's rules, or by IRAF's `specwcs` page."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from ..._base import Floats, Unreadable, quietly
from ..containers import Header
from .units import is_spectral_unit

_SPECTRAL_TYPE = re.compile(r"WAV|AWAV|LAM|FREQ|ENER|LOG|MULTISPE|V(OPT|RAD|ELO)|ZOPT")
_SKY_TYPE = re.compile(r"RA\b|DEC\b|.LON|.LAT")
_NONLINEAR_TYPE = re.compile(r"....-(GR[IA]|[FWVA]2[FWVA])")
_VELOCITY_TYPE = re.compile(r"V(OPT|RAD|ELO)|FELO|ZOPT|BETA")
_STANDARD_TYPE = re.compile(r"(WAVE|AWAV|FREQ|ENER|WAVN|VOPT|VRAD|VELO|ZOPT|BETA)(-...)?")
_REST_CARDS = ("RESTWAV", "RESTFRQ", "RESTFREQ")
_OTHER_TYPE = re.compile(r"(TIME|UTC|MJD|JD|PHASE|STOKES)\b")
_SI_UNITS = {"FREQ": "Hz", "ENER": "J", "WAVN": "1/m"}  # not WAVE's: many leave out "Angstrom"
_UNCALIBRATED, _LINEAR, _LOG, _NONLINEAR = range(-1, 3)
_CHEBYSHEV, _LEGENDRE, _CUBIC_SPLINE, _LINEAR_SPLINE, _PIXEL_ARRAY, _SAMPLED_ARRAY = range(1, 7)


class Axis(NamedTuple):
    values: Floats
    unit: str
    frame: str
    notes: tuple[str, ...] = ()


def shows_sky(header: Header) -> bool:
    return bool(_SKY_TYPE.match(header.own().text("CTYPE1").upper()))


def spectral_axis_number(header: Header, shape: tuple[int, ...]) -> int:
    """Which FITS axis, from 1, is the spectral one."""
    numbers = range(1, len(shape) + 1)
    long = [n for n in numbers if shape[-n] > 1]
    if len(long) == 1:
        return long[0]
    typed = [n for n in numbers if _SPECTRAL_TYPE.match(header.text(f"CTYPE{n}").upper())]
    if typed:
        return typed[0]
    # IRAF leaves DISPAXIS in the spectra that it extracts, whose axis is always the first.
    is_along_columns = header.number("DISPAXIS") == 2 and "APNUM1" not in header
    return 2 if is_along_columns and header.number("CRVAL2") > 1 else 1


def iraf_attributes(header: Header, axis: int) -> str:
    """The text that IRAF cuts into WAT cards of 68 characters, whose last spaces may be lost."""
    parts: list[str] = []
    while (key := f"WAT{axis}_{len(parts) + 1:03d}") in header:
        parts.append(header.padded(key).ljust(68))
    return "".join(parts)


def stated_unit(header: Header, n: int = 1) -> str:
    iraf = re.search(r"units=(\S+)", iraf_attributes(header, n))
    units = (header.text(f"CUNIT{n}"), iraf[1] if iraf else "", header.text("WAVEUNIT", "XUNITS"))
    return next((unit for unit in units if is_spectral_unit(unit)), "")


def header_axis(header: Header, length: int, n: int = 1) -> Axis | None:
    """The coordinates of axis `n`, or None if the header has no wavelength solution."""
    pixels = np.arange(1.0, length + 1)
    start, step = header.number("COEFF0"), header.number("COEFF1")
    if math.isfinite(start + step):  # SDSS
        return Axis(start + step * (pixels - 1), "log10(Angstrom)", "vacuum")
    kind = header.text(f"CTYPE{n}").upper()
    start = header.number(f"CRVAL{n}", "W0")
    step = header.number(f"CD{n}_{n}") or math.nan
    if math.isnan(step):
        step = header.number(f"CDELT{n}", "WPC", default=1 if f"PC{n}_{n}" in header else math.nan)
        step *= header.number(f"PC{n}_{n}", default=1)
    if kind.endswith("-TAB"):
        raise Unreadable(f"its wavelengths are a look-up table ({kind}), which is not supported")
    uncalibrated = header.number("DC-FLAG") == -1 or (start in (0, 1) and step == 1)
    if not math.isfinite(start + step) or step == 0 or uncalibrated or _SKY_TYPE.match(kind):
        return None
    if _OTHER_TYPE.match(kind):
        raise Unreadable(f"its axis is {kind}, not a wavelength")
    reference, notes = header.number(f"CRPIX{n}"), []
    if math.isnan(reference):  # the standard's default is 0, but most who ignore its types mean 1
        reference = int(not (_STANDARD_TYPE.fullmatch(kind) and f"CRVAL{n}" in header))
        if f"CRVAL{n}" in header:
            notes.append(f"CRPIX{n} = {reference}, since the card is missing")
    offset, unit = step * (pixels - reference), stated_unit(header, n)
    unit = unit or (_SI_UNITS.get(kind[:4], "") if _STANDARD_TYPE.fullmatch(kind) else "")
    frame = "air" if kind.startswith("AWAV") else "vacuum" if kind[:4] in _SI_UNITS else ""
    is_log10 = header.number("DC-FLAG") == 1 or header.flag("LOGSCALE") or "LOG" in kind
    if _VELOCITY_TYPE.match(kind) or _NONLINEAR_TYPE.match(kind):
        cards = {"CTYPE1": kind, "CRVAL1": start, "CDELT1": step, "CRPIX1": reference}
        values, unit = _by_wcslib(header, n, cards, pixels), _SI_UNITS.get(kind[:4], "m")
        frame = frame or "vacuum"
    elif kind.endswith("-LOG") and not (2 < start < 6 and unit.lower()[:1] in ("", "a")):
        values = start * np.exp(offset / start)  # as the FITS standard has it
    elif is_log10 and start < 10:
        values, unit = start + offset, f"{'ln' if start > 7 else 'log10'}({unit or 'Angstrom'})"
    else:
        values, unit = start + offset, unit or header.text(f"CUNIT{n}")
    return Axis(values, unit, frame, tuple(notes))


def _by_wcslib(header: Header, n: int, cards: dict[str, Any], pixels: Floats) -> Floats:
    """A non-linear axis in SI units, or a velocity axis as wavelengths in metres."""
    from astropy.wcs import WCS

    kind = cards["CTYPE1"]
    keys = {f"PV1_{i}": f"PV{n}_{i}" for i in range(7)} | {k: k for k in _REST_CARDS}
    cards |= {new: header.number(key) for new, key in keys.items() if header.number(key) > -np.inf}
    is_velocity = _VELOCITY_TYPE.match(kind)
    if is_velocity and not any(cards.get(key) for key in _REST_CARDS):
        raise Unreadable(f"its axis is a velocity ({kind}), with no RESTWAV or RESTFRQ card")
    if unit := header.text(f"CUNIT{n}") if is_velocity else stated_unit(header, n):
        cards["CUNIT1"] = unit
    try:
        with quietly():
            wcs = WCS(cards)
            if is_velocity:
                wcs.wcs.sptr("WAVE-???")
            return np.asarray(wcs.wcs_pix2world(pixels, 1)[0])
    except ValueError as error:
        cause = str(error).strip().rpartition("\n")[2]
        raise Unreadable(f"its {kind} axis gives no wavelengths: {cause}") from None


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
    scale = header.number(f"LTM{axis}_{axis}", default=1) or 1
    return (np.arange(1.0, length + 1) - shift) / scale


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
