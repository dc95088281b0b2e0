"""What is documented of an instrument that a header names."""

import re

import numpy as np

from ..._base import Floats
from ..containers import Header

_SPACE = re.compile(r"JWST|HST|HUBBLE|EUCLID|ROMAN|SPITZER|GALEX|IUE|FUSE|GAIA|AKARI|SPHEREX")
_ULTRAVIOLET = re.compile(r"HST|HUBBLE|GALEX|IUE|FUSE")

# NIRSpec's prism, for a filled slit: (µm, λ/FWHM) along the curve in the JWST user documentation.
_PRISM_UM = (0.6, 0.7, 0.8, 1.0, 1.2, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 5.3)
_PRISM_R = (65, 50, 41, 31, 29, 34, 49, 71, 101, 138, 180, 229, 286, 324)
# A grating's lines have a nearly constant width: its FWHM in Å.
_NIRSPEC_FWHM_A = {"G140M": 14.0, "G235M": 23.5, "G395M": 39.5}
_NIRSPEC_FWHM_A |= {"G140H": 5.2, "G235H": 8.7, "G395H": 14.6}
# A distant galaxy does not fill a slit, so its lines are sharper. This is msaexp's usual factor.
_COMPACT_SOURCE_GAIN = 1.3
_AAT_FWHM_A = {"300B": 9.0, "270R": 10.0, "316R": 8.5, "580V": 3.5, "385R": 5.3}
_AAT_FWHM_A |= {"1500V": 1.3, "1700B": 1.1, "1000R": 1.9, "1000I": 1.9, "2000R": 0.8, "1700D": 0.9}
_DICHROIC_A = 5700.0


def is_in_space(header: Header) -> bool:
    return bool(_SPACE.match(header.text("TELESCOP").upper())) or _nirspec_disperser(header) != ""


def is_muse(header: Header) -> bool:
    made_by = header.text("INSTRUME").upper() == "MUSE" or "CUBE" in header
    return made_by and header.number("CDELT1", "CD1_1", "CD3_3", default=1.25) == 1.25


def reduces_in_air(header: Header) -> bool:
    return header.text("INSTRUME").upper() in ("MUSE", "WIFES")


def unit_near_1000(header: Header) -> str:
    """What wavelengths of 700 to 2600 are in: only some telescopes see the far ultraviolet."""
    telescope = header.text("TELESCOP").upper()
    return "Angstrom" if _ULTRAVIOLET.match(telescope) else "nm" if telescope else ""


def _nirspec_disperser(header: Header) -> str:
    grating = header.text("GRATING", "GWA_POS", "DISPERSR").upper()
    is_nirspec = header.text("INSTRUME").upper() == "NIRSPEC" or "SRCNAME" in header  # msaexp
    return grating if is_nirspec and (grating == "PRISM" or grating in _NIRSPEC_FWHM_A) else ""


def documented_resolution(
    header: Header, format_name: str, wavelength: Floats
) -> tuple[str, float | Floats] | None:
    """The instrument's name and its usual λ/FWHM at these wavelengths, if it is known."""
    if disperser := _nirspec_disperser(header):
        gain = 1 if "IFU" in header.text("EXP_TYPE", "MODE") else _COMPACT_SOURCE_GAIN
        if disperser == "PRISM":
            return "NIRSpec's prism", gain * np.interp(wavelength / 1e4, _PRISM_UM, _PRISM_R)
        if disperser[-1] == "M" and np.nanmin(wavelength) < 1.6e4 < 3.3e4 < np.nanmax(wavelength):
            return "NIRSpec's medium gratings", gain * 1000.0  # all three, joined
        return f"NIRSpec's {disperser}", gain * wavelength / _NIRSPEC_FWHM_A[disperser]
    if (grating := header.text("GRATINGR")) in ("R3000", "R7000", "I7000"):
        return f"WiFeS's {grating}", float(grating[1:])
    if is_muse(header):  # Bacon et al. 2017, A&A 608, A1, equation 8
        return "MUSE", wavelength / (5.866e-8 * wavelength**2 - 9.187e-4 * wavelength + 6.040)
    if format_name == "6dfgs":  # Jones et al. 2004: 5 to 6 Å in the V arm, 9 to 12 Å in R
        return "6dF", wavelength / np.where(wavelength < 5600, 5.5, 10.0)
    gratings = header.text("GRATID").upper().split()
    if format_name in ("gama", "wigglez", "ozdes") or {"580V", "385R"} & set(gratings):
        # Spliced spectra often name only one arm's grating.
        fwhm = np.where(wavelength < _DICHROIC_A, _AAT_FWHM_A["580V"], _AAT_FWHM_A["385R"])
        return "AAOmega's 580V and 385R", wavelength / fwhm
    if len(gratings) == 1 and gratings[0] in _AAT_FWHM_A:
        return f"the AAT's {gratings[0]} grating", wavelength / _AAT_FWHM_A[gratings[0]]
    if format_name == "deep2" and "1200G" in header.text("SYNOPSIS", "GRATENAM"):
        return "DEIMOS's 1200G", wavelength / 1.3
    if format_name == "lamost" and np.nanmax(wavelength) > 2 * np.nanmin(wavelength):
        return "LAMOST", 1800.0
    return ("SDSS", 2000.0) if format_name.startswith("sdss") else None
