"""Where files from 2dF, 6dF, AAOmega and HERMES depart from the general rules."""

import math

import numpy as np

from ..._base import Unreadable, ZWarn
from ..containers import FitsFile, Hdu, Loader
from ..conventions.identity import from_b1950, from_header
from ..options import ReadOptions
from .any_image import image_group
from .any_table import table_groups
from .group import Group, joined

_BAD_BELOW = -1e30  # Starlink software marks bad pixels with a huge negative number
_FIBRE_FLAGS = {"S": ZWarn.SKY} | dict.fromkeys("NUF", ZWarn.UNPLUGGED)  # unused, or for guiding


def _without_markers(load: Loader) -> Loader:
    return lambda rows: np.where((values := load(rows)) < _BAD_BELOW, np.nan, values)


def _observations(file: FitsFile, options: ReadOptions, hdus: list[Hdu]) -> Group:
    """One object from images whose rows are flux, variance and sky."""
    hdus = hdus if options.hdu is None else [file.require(options.hdu)]
    if not hdus:
        raise Unreadable("it has no SPECTRUM HDU")
    labels = ("flux", "variance", "other")
    group = joined([image_group(file, hdu, options, labels=labels, partners={}) for hdu in hdus])
    for arm in group.arms:
        arm.flux = _without_markers(arm.flux)
    best = max(reversed(hdus), key=lambda hdu: hdu.header.number("QUALITY", default=0))
    group.facts["catalogue_z"] = [from_header(best.header)["catalogue_z"]]
    return group


def is_2dfgrs(file: FitsFile) -> bool:
    return "SEQNUM" in file.header and file.find("SPECTRUM") is not None


def twodfgrs(file: FitsFile, options: ReadOptions) -> list[Group]:
    group = _observations(file, options, [hdu for hdu in file if hdu.name == "SPECTRUM"])
    ra, dec = (math.degrees(file.header.number(key)) for key in ("RA", "DEC"))
    if "2DF_RA" not in file.header and abs(dec) <= 90 and ra >= 0:  # the survey's: radians, B1950
        ra, dec = from_b1950(ra, dec)
        group.facts |= {"ra": [ra], "dec": [dec]}
    return [group]


def twoqz(file: FitsFile, options: ReadOptions) -> list[Group]:
    group = image_group(file, file.require(options.hdu or 0), options)
    if "RA_OBJ" in file.header:
        group.facts["ra"] = [math.degrees(file.header.number("RA_OBJ"))]
        group.facts["dec"] = [math.degrees(file.header.number("DEC_OBJ"))]
    return [group]


def _6df_spectra(file: FitsFile) -> list[Hdu]:
    return [hdu for hdu in file if hdu.name in ("SPECTRUM V", "SPECTRUM R", "SPECTRUM VR")]


def is_6dfgs(file: FitsFile) -> bool:
    is_single = all(key in file.header for key in ("OBSRA", "OBSDEC", "Z_HELIO", "QUALITY"))
    return is_single or any(hdu.is_image and "OBSRA" in hdu.header for hdu in _6df_spectra(file))


def sixdfgs(file: FitsFile, options: ReadOptions) -> list[Group]:
    arms = _6df_spectra(file) or [file.primary]
    if not arms[0].is_image:
        return table_groups(file, options)
    group = _observations(file, options, [hdu for hdu in arms if hdu.name[-2:] == "VR"] or arms)
    header = group.arms[0].header
    if header.text("TARGET").startswith("not_"):  # "not__in__config"
        group.facts["name"] = [header.text("NAME_V", "NAME_R")]
    group.facts |= {"ra": [header.number("OBSRA")], "dec": [header.number("OBSDEC")]}
    return [group]


def is_ozdes(file: FitsFile) -> bool:
    return "VERCOADD" in file.header or ("QOP" in file.header and "SOURCE" in file.header)


def is_2dfdr(file: FitsFile) -> bool:
    is_aat = "2DF" in file.header.text("INSTRUME").upper() or "DO_HELIO" in file.header
    return file.primary.is_image and (is_aat or file.find("FIBRES") is not None)


def twodfdr(file: FitsFile, options: ReadOptions) -> list[Group]:
    group = image_group(file, file.require(options.hdu or 0), options)
    arm = group.arms[0]
    arm.flux = _without_markers(arm.flux)
    if file.header.flag("DO_HELIO") and not options.barycentric:
        arm.notes.append("no barycentric correction, though its DO_HELIO card asks Marz for one")
    if fibres := group.catalogue:
        if column := fibres.find("TYPE"):
            group.facts["zwarn"] = [int(_FIBRE_FLAGS.get(kind, 0)) for kind in column.texts()]
        if (ra := fibres.find("RA")) and (dec := fibres.find("DEC")):
            angles = np.array([ra.numbers(), dec.numbers()], dtype=float)
            if not np.any(np.abs(angles) > 2 * np.pi):  # 2dfdr's are in radians
                group.facts["ra"], group.facts["dec"] = np.degrees(angles).tolist()
    return [group]


def galah(file: FitsFile, options: ReadOptions) -> list[Group]:
    """Its errors are fractions of the flux."""
    relative = file.find("INPUT_SIGMA", "RELATIVE_ERROR")
    partners = {"sigma": relative} if relative else {}
    group = image_group(file, file.require(options.hdu or 0), options, partners=partners)
    arm = group.arms[0]
    if error := arm.error:
        arm.error, arm.error_unit = lambda rows: error(rows) * np.abs(arm.flux(rows)), ""
    return [group]


def is_galah(file: FitsFile) -> bool:
    is_marked = "GALAH" in file.header.text("ORIGIN") and file.primary.is_image
    return is_marked or file.find("NO_SKY_SUBSPECTRUM") is not None
