"""Units as files spell them, and air and vacuum. astropy parses those not known by sight."""

import re
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base import Floats, Unreadable, quietly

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
_FINEST_STEP_UM = 5e-4  # of the usual spectrographs near 4 µm
_ERROR_POWERS = {"sigma": 1, "variance": 2, "ivar": -2}
_FNU_CGS = "erg / (s cm2 Hz)"
_FLAMBDA_CGS = "erg / (s cm2 Angstrom)"
_SHORTEST_AIR_A = 2000.0  # by convention, shorter wavelengths are always given in vacuum


@lru_cache(maxsize=256)
def _parsed(unit: str) -> Any:
    from astropy import units

    with quietly():
        spelling = re.sub("(?i)micro(?=j)", "u", re.sub("(?i)janskys?", "Jy", unit))
        parsed = units.Unit(spelling, parse_strict="silent")
    return None if isinstance(parsed, units.UnrecognizedUnit) else parsed


def to_angstrom(values: Floats, unit: str) -> Floats | None:
    """Wavelengths in Å, or None if `unit` is no unit of a spectral axis."""
    if logarithm := _LOGARITHM.match(unit):
        linear = np.exp(values) if logarithm[1].lower() == "ln" else 10**values
        return to_angstrom(linear, logarithm[2] or "Angstrom")
    name = unit.casefold()
    if factor := _LENGTHS_A.get(name) or _LENGTHS_A.get(name.removesuffix("s")):
        return values * factor
    if name in ("", "deg", "pixel", "pixels") or (parsed := _parsed(unit)) is None:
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


def guess_unit(values: Floats, near_1000: str) -> tuple[str, str]:
    """The unit that puts these values in the ultraviolet, optical or infrared, and any rival.

    `near_1000` settles whether the far ultraviolet in Å or the near infrared in nm is meant.
    """
    usable = values[np.isfinite(values) & (values > 0)]
    if len(usable) < 2:
        return "Angstrom", ""
    if counts_pixels(values):
        raise Unreadable("it has pixel numbers in place of wavelengths")
    low, high = usable.min(), usable.max()
    if high < 1e-3 or low > 1e11:
        return "m" if high < 1 else "Hz", ""
    if low > 3.2 and high < 4.45:
        steps = np.abs(np.diff(10**usable))
        is_fine = np.median(np.abs(np.diff(usable))) < _FINEST_STEP_UM
        if is_fine or np.median(np.abs(steps / np.median(steps) - 1)) < 0.01:  # or linear in Å
            return "log10(Angstrom)", ""
        return ("log10(Angstrom)", "micron") if low > 3.45 else ("micron", "log10(Angstrom)")
    if high < 40:
        return "micron", ""
    if high >= 2600 or low < (500 if near_1000 == "Angstrom" else 700):
        return "nm" if high < 2600 else "Angstrom", ""
    if near_1000 or (low < 900 and high < 1100):  # no light comes from below the Lyman limit
        return near_1000 or "nm", ""
    return ("nm", "Angstrom") if high < 1100 else ("Angstrom", "nm")


def is_plainly_angstrom(low: float, high: float) -> bool:
    """A range that `guess_unit` always takes for Å, and with no rival."""
    return low > 1 and 2600 <= high < 1e11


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
    return (scale(unit, _FNU_CGS) or 1) * _C_ANGSTROM_HZ / wavelength**2


def times_angstrom(unit: str) -> str:
    """As FITS spells it. Empty if it cannot, or if `unit` is not understood."""
    unit = re.sub(r"\b(A|AA|[Aa]ng)\b|Å", "Angstrom", unit)  # to astropy, A is an ampere
    if not unit or (parsed := _parsed(unit)) is None:
        return ""
    try:
        with quietly():
            return str((parsed * _parsed("Angstrom")).to_string("fits"))
    except (TypeError, ValueError):
        return ""


def converted_unit(unit: str) -> str:
    """That of a flux once `flambda_factor` is applied. Empty if the scale is arbitrary."""
    if is_magnitude(unit):
        return _FLAMBDA_CGS
    if not _PER_FREQUENCY.search(unit):
        return unit
    return _FLAMBDA_CGS if scale(unit, _FNU_CGS) else ""


@lru_cache(maxsize=256)
def scale(unit: str, flux_unit: str, kind: str = "sigma") -> float | None:
    """What brings an error of this kind into the flux's unit; None if the units do not agree."""
    if unit == flux_unit or not (unit and flux_unit):
        return 1.0
    own, flux = _parsed(unit), _parsed(flux_unit)
    if own is None or flux is None or is_magnitude(flux_unit):
        return None
    wanted = flux ** _ERROR_POWERS[kind]
    return float(own.to(wanted)) if own.is_equivalent(wanted) else None


def refuse_other_axis(unit: str) -> None:
    """Many a wrong unit, such as "pixel", stands over wavelengths. A speed or a time does not."""
    if (parsed := _parsed(unit) if unit else None) is not None:
        for other, name in (("m/s", "velocity"), ("s", "time")):
            if parsed.is_equivalent(other):
                raise Unreadable(f"its axis is a {name}, in {unit}, and not a wavelength")


def _refractive_index(vacuum: Floats) -> Floats:
    """Of standard air: Ciddor 1996, Applied Optics 35, 1566, equation 1."""
    wavenumber2 = (1e4 / np.maximum(vacuum, _SHORTEST_AIR_A)) ** 2
    return 1 + 5.792105e-2 / (238.0185 - wavenumber2) + 1.67917e-3 / (57.362 - wavenumber2)


def vacuum_to_air(wavelength: ArrayLike) -> Floats:
    """Air wavelengths from vacuum ones, in Å. Those below 2000 Å are unchanged."""
    vacuum = np.asarray(wavelength, dtype=np.float64)
    air = vacuum / _refractive_index(vacuum)
    return np.where(air < _SHORTEST_AIR_A, vacuum, air)


def air_to_vacuum(wavelength: ArrayLike) -> Floats:
    """Vacuum wavelengths from air ones, in Å. Those below 2000 Å are unchanged."""
    air = np.asarray(wavelength, dtype=np.float64)
    vacuum = air * _refractive_index(air * _refractive_index(air))
    return np.where(air < _SHORTEST_AIR_A, air, vacuum)
