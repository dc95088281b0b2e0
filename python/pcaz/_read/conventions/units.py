"""Units as files spell them. Common ones are known by sight; astropy parses the rest."""

from __future__ import annotations

import re
import warnings
from functools import lru_cache
from typing import Any

import numpy as np

from ..._base.errors import Unreadable
from ..._base.spectrum import Floats

C_KMS = 299792.458
_C_ANGSTROM_HZ = C_KMS * 1e13
_LENGTHS_A = {
    **dict.fromkeys(("a", "aa", "å", "ang", "angs", "angstrom", "ångström", "0.1nm"), 1.0),
    **dict.fromkeys(("nm", "nanometer", "nanometre"), 10.0),
    **dict.fromkeys(("um", "μm", "mum", "micron", "micrometer", "micrometre"), 1e4),
    **dict.fromkeys(("m", "meter", "metre"), 1e10),
}
_LOGARITHM = re.compile(r"(log10|log|dex|ln)\b[ (]*(.*?)\)?$", re.IGNORECASE)
_PER_FREQUENCY = re.compile(r"jy|jansky|hz|f_?nu|maggie|nmgy", re.IGNORECASE)
_AB_MAGNITUDE = re.compile(r"ab[ _]?mag|mag[ _(]*ab", re.IGNORECASE)
_PLAIN_FLUX = re.compile(r"flam|f_?lambda|counts?|adu|dn|electrons?|erg.*", re.IGNORECASE)
_FNU_CGS = "erg / (s cm2 Hz)"


@lru_cache(maxsize=256)
def _parsed(unit: str) -> Any:
    from astropy import units

    with warnings.catch_warnings(action="ignore"):
        spelling = re.sub("(?i)micro(?=j)", "u", re.sub("(?i)janskys?", "Jy", unit))
        parsed = units.Unit(spelling, parse_strict="silent")
    return None if isinstance(parsed, units.UnrecognizedUnit) else parsed


def _length_scale(unit: str) -> float | None:
    name = unit.casefold()
    return _LENGTHS_A.get(name) or _LENGTHS_A.get(name.removesuffix("s"))


def to_angstrom(values: Floats, unit: str) -> Floats | None:
    """Wavelengths in Å, or None if `unit` is no unit of a spectral axis."""
    if logarithm := _LOGARITHM.match(unit):
        linear = np.exp(values) if logarithm[1].lower() == "ln" else 10**values
        return to_angstrom(linear, logarithm[2] or "Angstrom")
    if scale := _length_scale(unit):
        return values * scale
    if unit.lower() in ("", "deg", "pixel", "pixels") or (parsed := _parsed(unit)) is None:
        return None
    from astropy import units

    if not parsed.is_equivalent(units.AA, units.spectral()):
        return None
    return np.asarray(parsed.to(units.AA, values, units.spectral()))


def is_spectral_unit(unit: str) -> bool:
    return to_angstrom(np.ones(1), unit) is not None


def is_flux_unit(unit: str) -> bool:
    by_sight = _PER_FREQUENCY.search(unit) or _PLAIN_FLUX.fullmatch(unit) or is_magnitude(unit)
    return bool(by_sight) or _parsed(unit) is not None


def is_magnitude(unit: str) -> bool:
    return bool(_AB_MAGNITUDE.search(unit))


def guess_unit(values: Floats) -> str:
    """The unit that puts these values in the ultraviolet, optical or infrared."""
    usable = values[np.isfinite(values) & (values > 0)]
    if not len(usable):
        return "Angstrom"
    if counts_pixels(values):
        raise Unreadable("it has pixel numbers in place of wavelengths")
    low, high = usable.min(), usable.max()
    if high < 1e-3:
        return "m"
    if low > 1e11:
        return "Hz"
    if low > 3.2 and high < 4.45:  # no common spectrograph has only this range in microns
        return "log10(Angstrom)"
    if high < 40:
        return "micron"
    return "nm" if high < 1100 or (low < 700 and high < 2600) else "Angstrom"


def counts_pixels(values: Floats) -> bool:
    return len(values) > 1 and values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def flambda_factor(wavelength: Floats, unit: str) -> Floats | None:
    """What turns a flux per unit frequency into erg/s/cm²/Å. None for any other flux.

    Where the unit's size is unknown, such as "fnu", the result is on an arbitrary scale.
    """
    if is_magnitude(unit):
        return _C_ANGSTROM_HZ / wavelength**2
    if not _PER_FREQUENCY.search(unit):
        return None
    return ratio(unit, _FNU_CGS) * _C_ANGSTROM_HZ / wavelength**2


def ratio(unit: str, other: str) -> float:
    """How many `other` make one `unit`; 1 where that cannot be told."""
    if unit == other or not (unit and other):
        return 1.0
    first, second = _parsed(unit), _parsed(other)
    if first is None or second is None or not first.is_equivalent(second):
        return 1.0
    return float(first.to(second))
