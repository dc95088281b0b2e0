"""The barycentric correction: the one a file already has, and the one it lacks."""

import math
from functools import lru_cache

import numpy as np

from ..._base import Floats, Unreadable, quietly
from ..containers import Header
from .units import C_KMS

_LARGEST_KMS = 35.0  # the Earth's orbit and spin: a larger value is something else
_CORRECTION_CARDS = ["ESO QC VRAD BARYCOR", "ESO QC VRAD HELICOR", "ESO DRS BERV", "BERV", "BCV"]
_CORRECTION_CARDS += ["BARYCORR", "BARYCOR", "HELIOCOR", "HELCORR", "HEL_VC"]


def _kms(header: Header, *keys: str) -> float:
    """The first of these cards that can be the Earth's speed."""
    return next((v for v in map(header.number, keys) if 0 < abs(v) < _LARGEST_KMS), math.nan)


def applied_kms(header: Header, by_convention: bool) -> float | None:
    """The correction that the wavelengths already have: None if none, 0 if its size is unknown."""
    for key in ("VEL_CORR", "HELIOCOR"):  # PypeIt and DESI record the factor that they applied
        if abs(kms := (header.number(key) - 1) * C_KMS) < _LARGEST_KMS:
            return kms
    system = header.text("SPECSYS").upper()
    if system.startswith("TOP") or header.flag("HELIO") is False:
        return None
    if not math.isnan(kms := _kms(header, "HELIO_RV")):
        return -kms  # SDSS and LAMOST have divided by 1 + v/c
    done = any(header.text(key) == "COMPLETE" for key in ("HELCORR", "S_BARYC"))
    shifted = "DOPCOR" in header or "DOPCOR01" in header  # by IRAF
    done = done or shifted or bool(header.flag("HELIO"))
    if by_convention or done or system.startswith(("BARY", "HELIO", "LSR", "SOURCE")):
        return 0.0 if math.isnan(stated := _kms(header, *_CORRECTION_CARDS)) else stated
    return None


def needed_kms(header: Header, ra: float, dec: float) -> float:
    """The correction to apply: the header's own, else from the time and the direction.

    The latter leaves out the Earth's spin, under 0.5 km/s, and so needs no site.
    """
    if not math.isnan(stated := _kms(header, *_CORRECTION_CARDS)):
        return stated
    mjd = _mjd(header)
    if math.isnan(mjd + ra + dec):
        missing = "time of observation" if math.isnan(mjd) else "RA and DEC"
        raise Unreadable(f"the barycentric correction cannot be made: the file gives no {missing}")
    ra, dec = math.radians(ra), math.radians(dec)
    direction = (math.cos(dec) * math.cos(ra), math.cos(dec) * math.sin(ra), math.sin(dec))
    return float(_earth_velocity_kms(mjd) @ direction)


def _mjd(header: Header) -> float:
    for key in ("MJD-AVG", "TMID", "UTMJD", "MJD-OBS", "MJD"):
        if 15000 < (mjd := header.number(key)) < 88000:
            return mjd
    date = header.text("DATE-OBS", "UTDATE")
    date = date[:10].replace(":", "-").replace("/", "-") + date[10:]
    if len(date) == 10:  # at worst half a day out, which is 0.3 km/s
        date += "T12:00"
    try:
        return float((np.datetime64(date) - np.datetime64("1858-11-17")) / np.timedelta64(1, "D"))
    except ValueError:
        return math.nan


@lru_cache(maxsize=16)
def _earth_velocity_kms(mjd: float) -> Floats:
    from astropy.coordinates import get_body_barycentric_posvel
    from astropy.time import Time

    # Taking UTC for TDB is a minute out, and spares astropy from fetching leap seconds.
    with quietly():
        time = Time(mjd, format="mjd", scale="tdb")
        _, velocity = get_body_barycentric_posvel("earth", time, ephemeris="builtin")
    return np.asarray(velocity.xyz.to_value("km/s"))
