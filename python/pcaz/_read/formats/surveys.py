"""Where the files of SDSS, LAMOST and DEEP2 depart from the general rules."""

import math
from dataclasses import replace

from ..._base import Unreadable, ZWarn
from ..containers import FitsFile, Header
from ..conventions.identity import as_id
from ..options import ReadOptions
from .any_image import image_group
from .any_table import table_group, table_groups
from .group import Group, joined

_SDSS_TARGET_BITS = ZWarn.SKY | ZWarn.UNPLUGGED | ZWarn.BAD_TARGET  # not the pipeline's own fit's
_SDSS_NO_DATA = 1 << 24 | 1 << 18  # NODATA and FULLREJECT
_SPSPEC_CLASSES: dict[float, str] = {1: "STAR", 3: "QSO", 4: "QSO", 5: "SKY", 6: "STAR"}
_SPSPEC_CLASSES |= dict.fromkeys((2, 7, 8), "GALAXY")  # the templates' emission-line and red too


def _sdss_name(header: Header, fiber: float) -> str:
    plate, mjd = header.number("PLATEID"), header.number("MJD")
    return "" if math.isnan(plate + mjd + fiber) else f"{plate:04.0f}-{mjd:.0f}-{fiber:04.0f}"


def is_sdss_spec(file: FitsFile) -> bool:
    return not file.primary.is_image and file.has_table("LOGLAM", "AND_MASK")


def sdss_spec(file: FitsFile, options: ReadOptions) -> list[Group]:
    group = table_group(file.require(1 if options.hdu is None else options.hdu), options)
    if name := _sdss_name(file.header, file.header.number("FIBERID")):
        group.facts["name"] = [name]
    if (hdu := file.at(2)) and hdu.is_table and hdu.shape[0] == 1:
        group.catalogue = sheet = hdu.sheet
        for name in ("CATALOGID", "SPECOBJID"):  # SDSS-V's SPECOBJID is too long to serve
            if (column := sheet.find(name)) and (number := as_id(column.texts()[0])):
                group.facts["targetid"] = [number]
        if column := sheet.find("ZWARNING"):
            group.facts["zwarn"] = [int(column.numbers()[0]) & int(_SDSS_TARGET_BITS)]
    return [group]


def is_sdss_spspec(file: FitsFile) -> bool:
    return file.primary.is_image and "SPEC_CLN" in file.header


def sdss_spspec(file: FitsFile, options: ReadOptions) -> list[Group]:
    labels = ("flux", "other", "sigma", "mask")
    group = image_group(file, file.primary, options, labels=labels, partners={})
    arm = group.arms[0]
    arm.keep_mask_bits(_SDSS_NO_DATA)
    arm.flux_unit = arm.flux_unit.replace("erg/cm/s", "erg/cm^2/s")  # a slip in their headers
    hdu = file.at(6)
    if hdu and hdu.is_table and hdu.shape[0] == arm.pixels and "DISPERSION" in hdu.sheet:
        arm.resolution, arm.resolution_kind = hdu.sheet.require("DISPERSION").numbers(), "wdisp"
    if name := _sdss_name(file.header, file.header.number("FIBERID")):
        group.facts["name"] = [name]
    group.facts["catalogue_class"] = [_SPSPEC_CLASSES.get(file.header.number("SPEC_CLN"), "")]
    return [group]


def is_sdss_spplate(file: FitsFile) -> bool:
    is_plate = len(file.primary.shape) == 2 and "COEFF0" in file.header and "PLATEID" in file.header
    return is_plate and file.at(1) is not None


def sdss_spplate(file: FitsFile, options: ReadOptions) -> list[Group]:
    # Older plates do not name their HDUs.
    ivar, and_mask, _, wdisp, plugmap = (file.require(i) for i in range(1, 6))
    group = image_group(file, file.primary, options, partners={"ivar": ivar, "resolution": wdisp})
    if not plugmap.is_table or plugmap.shape[0] != group.rows or and_mask.shape != ivar.shape:
        raise Unreadable("its mask or its plug map does not match its flux")
    group.arms[0].resolution_kind = "wdisp"
    group.catalogue = plugmap.sheet
    fibers = range(group.rows)
    group.facts["name"] = [_sdss_name(file.header, fiber + 1) for fiber in fibers]
    # Bit 0, NOPLUG, is set along the whole of a fibre: its first pixel tells.
    firsts = [and_mask.rows(slice(i * ivar.shape[1], i * ivar.shape[1] + 1), 1) for i in fibers]
    group.facts["zwarn"] = [int(ZWarn.UNPLUGGED) * (int(first.item()) & 1) for first in firsts]
    return [group]


def is_sdss_speigen(file: FitsFile) -> bool:
    is_set = "EIGEN0" in file.header or "NAME0" in file.header
    return is_set and file.primary.is_image and "COEFF0" in file.header


def sdss_speigen(file: FitsFile, options: ReadOptions) -> list[Group]:
    group = image_group(file, file.primary, options, partners={})
    names = [file.header.text(f"NAME{row}") for row in range(group.rows)]
    kind, _, subclass = file.header.text("OBJECT").upper().partition("_")
    group.facts["catalogue_class"] = [kind] * group.rows
    group.facts["catalogue_subclass"] = [name.split(" (")[0] or subclass for name in names]
    group.facts["catalogue_z"] = [0.0] * group.rows
    if all(names):
        group.facts["name"] = names
    return [group]


def lamost(file: FitsFile, options: ReadOptions) -> list[Group]:
    if file.primary.is_image:  # up to DR7
        groups = [image_group(file, file.primary, options, labels=("flux", "ivar"), partners={})]
    else:
        groups = table_groups(file, options)
    groups[0].facts["targetid"] = [as_id(file.header.text("OBSID"))] * groups[0].rows
    return groups


def is_deep2(file: FitsFile) -> bool:
    return (hdu := file.at(1)) is not None and hdu.name.startswith(("BXSPF-", "HORNE-"))


def deep2(file: FitsFile, options: ReadOptions) -> list[Group]:
    if options.hdu is not None:
        return [table_group(file.require(options.hdu), options)]
    for extraction in ("HORNE", "BXSPF"):  # optimal, else boxcar
        if sides := [hdu for hdu in file if hdu.name in (f"{extraction}-B", f"{extraction}-R")]:
            return [replace(joined([table_group(hdu, options) for hdu in sides]), catalogue=None)]
    raise Unreadable("it has no Horne-B, Horne-R, Bxspf-B or Bxspf-R table")
